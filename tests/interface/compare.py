"""What in a released snapshot no longer holds. Additions are allowed, and so is accepting more than before."""

FLOORS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
CEILINGS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")
RESTRICTIONS = ("pattern", "multipleOf")
_MAY_BE_DROPPED = {*FLOORS, *CEILINGS, *RESTRICTIONS, "choices", "required"}


def breaks(released, current, path=""):
    if not (isinstance(released, dict) and isinstance(current, dict)):
        return [] if _holds(path.rpartition(" > ")[2], released, current) else [f"{path}: {released} is now {current}"]
    found = []
    for key, fact in released.items():
        if key in current:
            found += breaks(fact, current[key], f"{path} > {key}")
        elif key not in _MAY_BE_DROPPED:
            found.append(f"{path} > {key}: removed")
    for key in current.keys() - released.keys():
        if key in _MAY_BE_DROPPED and current[key] is not False:
            found.append(f"{path} > {key}: a new restriction")
        elif isinstance(current[key], dict) and current[key].get("required"):
            found.append(f"{path} > {key}: new, and required")
    return found


def _holds(key, released, current):
    if key in FLOORS or key == "required":
        return current <= released
    if key in CEILINGS:
        return current >= released
    if key == "choices":
        return set(current) >= set(released)
    if (
        key == "only" and current != released and "object" in released.split()
    ):  # an object that had no schema may be given one
        return [kind for kind in current.split() if kind.islower()] == released.split()
    if key == "in_order":
        return current[: len(released)] == released
    return current == released
