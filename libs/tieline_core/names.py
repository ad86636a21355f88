"""What may serve as the name of a hub, line or member, or as an id."""

MAX_NAME_LENGTH = 128


def name_fault(name: str) -> str | None:
    """Why `name` cannot be used, or None. Any printable text will do, in any script."""
    if not name:
        return "must not be empty"
    if len(name) > MAX_NAME_LENGTH:
        return f"must be at most {MAX_NAME_LENGTH} characters long"
    # Python counts only the ASCII space as printable; names also hold no-break and wide ones.
    if not name.isprintable() and not name.replace("\xa0", "").replace("\u3000", "").isprintable():
        return "must not hold control characters"
    if name != name.strip():
        return "must not begin or end with a space"
    return None
