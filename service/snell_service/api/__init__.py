"""The HTTP API: its routes, who may call them, and how bodies are read and errors are reported."""
