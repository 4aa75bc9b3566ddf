"""What Snell answers with: results, jobs, batches and totals."""
