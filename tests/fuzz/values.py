"""What a fuzzer tries: values that the market knows, and values that break careless code."""

NOON = "2026-12-22T12:00+09:00/PT30M"
TIMES = ["2026-12-22T12:00:00+09:00", "2026-12-21T11:30:00+09:00", "2026-12-22T00:00:00+09:00"]
NASTY_TIMES = [
    "0001-01-01T00:00:00+00:00",
    "9999-12-31T23:59:59+00:00",
    "1970-01-01T00:00:00+00:00",
]
NASTY_TEXT = [
    *("", " ", "\0", "a\0b", "x" * 129, "x" * 5000, "é南\U0001f50c", "\u202e", "'; --", "%s", "{}"),
    *(
        "-1",
        "1e999",
        "NaN",
        "9" * 30,
        "²",
        "1:",
        ":",
        "1.1.1",
        "../..",
        "\n",
        "0001-01-01",
        "9999-12-31",
    ),
    *("9999-12-BASE", "2027-W53-PEAK", "2027-01-15T12:00/P999D", "0001-01-01T00:00+23:59/PT30M"),
]
NASTY_NUMBERS = [0, -1, 1, 2**31 - 1, -(2**31), 2**53, 2**63 - 1, -(2**63), 10**15, 10**15 + 1]
NASTY_FLOATS = [0.0, -1.0, 1e308, 5e-324, float("inf"), float("nan")]
#: By a word in the field's name. The first that fits is used.
_KNOWN = {
    "page_token": [""],
    "product": [NOON, "2027-01-BASE"],
    "hub": ["H1", "H2", "H3", "H4"],
    "source": ["H1"],
    "sink": ["H3"],
    "zone": ["H1", "H3"],
    "member": ["north", "south", ""],
    "owner": ["north"],
    "counterparty": ["south"],
    "line": ["L13", "FC"],
    "unit": ["gas"],
    "auction": ["2026-12-22"],
    "delivery": ["2026-12-22", "2026-12-20", "2026-12"],
    "day": ["2026-12-22", "2026-12-20"],
    "topic": ["trades", "capacity"],
    "consumer": ["grid", "exchange", "settlement"],
    "service": ["exchange", "grid"],
    "amount": ["12.5"],
    "name": ["spare", "2026-12-22"],
}


def text_for(rng, field, is_nasty):
    if is_nasty:
        return rng.choice(NASTY_TEXT) if rng.random() < 0.75 else "a\0"
    if field == "request_id":
        return f"r{rng.getrandbits(48)}"
    known = next((own for word, own in _KNOWN.items() if word in field), None)
    return rng.choice(known) if known else f"id{rng.randrange(20)}"


def mutate(rng, content):
    """One to three edits, as a damaged or hostile file might have."""
    data = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 3))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((0, 1, 1, 2, 5, 40))
        other = rng.randrange(len(data) + 1)
        data[start:end] = rng.choice(
            (
                b"",
                rng.randbytes(rng.randint(1, 3)),
                bytes([rng.choice(b"\"',;:[]{}()<>&*!#=+-.eE0123456789\n\r\t\\ ")]),
                rng.choice(NASTY_TEXT).encode(),
                str(rng.choice(NASTY_NUMBERS + NASTY_FLOATS)).encode(),
                data[other : other + rng.randint(1, 60)],
                data[start:end] * rng.choice((2, 50, 2000)),
            )
        )
    return bytes(data if rng.random() < 0.95 else data[: rng.randrange(len(data) + 1)])


def value_of(rng, schema, field, schemas, nastiness):
    """For a schema of OpenAPI's."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        # A decimal may be sent as text, but not as just any.
        choices = [own for own in choices if own.get("type") == "number"] or choices
        return value_of(rng, rng.choice(choices), field, schemas, nastiness)
    if rng.random() < nastiness:
        odd = [None, [], {}, [[]], True, *NASTY_TIMES]
        return rng.choice(rng.choice((NASTY_TEXT, NASTY_NUMBERS, NASTY_FLOATS, odd)))
    match schema.get("type"):
        case _ if "enum" in schema:
            return rng.choice(schema["enum"])
        case "object":
            fields = schema.get("properties", {}).items()
            chosen = [
                (n, own)
                for n, own in fields
                if n in schema.get("required", ()) or rng.random() < 0.2
            ]
            return {name: value_of(rng, own, name, schemas, nastiness) for name, own in chosen}
        case "array":
            return [value_of(rng, schema["items"], field, schemas, nastiness)]
        case "string" if schema.get("format") == "date-time":
            return rng.choice(TIMES)
        case "string":
            return text_for(rng, field, False)
        case "boolean":
            return rng.random() < 0.2
    return None if schema.get("type") == "null" else rng.randint(1, 30)
