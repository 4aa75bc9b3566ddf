"""How a field is declared: its type, unit and headings, and what is said when a value is refused."""
