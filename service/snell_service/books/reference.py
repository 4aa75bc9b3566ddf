"""The table of columns in docs/books.md. `python -m snell_service.books.reference` prints it."""

from snell_service.books.columns import COLUMNS, HEADINGS, letters


def column_table() -> str:
    lines = ["| Column | Also | Field |", "|---|---|---|"]
    for name in dict.fromkeys(HEADINGS.values()):
        fields = COLUMNS[name].fields
        spelt = {letters(heading): heading for field in fields for heading in reversed(field.headings)}
        others = [f"`{text}`" for key, text in reversed(spelt.items()) if HEADINGS[key] == name and text != name]
        paths = [f"`{field.pointer[1:].replace('/', '.')}`" for field in fields]
        lines.append(f"| `{name}` | {', '.join(others)} | {' or '.join(paths)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(column_table())
