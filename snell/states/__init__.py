"""What each engine regresses on. Every variable is linear in the drivers of a step."""
