"""The reference of RPCs and events, in Markdown, from the protos and their comments."""

from collections.abc import Iterator
from itertools import groupby

from google.protobuf import descriptor_pb2 as pb

_HEAD = """\
# RPCs and events

`make protos` writes this page from `protos/`. [The API](api.md#grpc) has the conventions, and
[events](events.md#topics) says which message each topic carries.
"""
_Field = pb.FieldDescriptorProto
#: A comment is found by the field numbers and positions that lead to it in descriptor.proto.
_MESSAGES, _ENUMS, _SERVICES, _MEMBERS, _NESTED_MESSAGES, _NESTED_ENUMS = 4, 5, 6, 2, 3, 4
_Path = tuple[int, ...]


def reference(descriptor_set: bytes) -> str:
    files = sorted(pb.FileDescriptorSet.FromString(descriptor_set).file, key=lambda f: f.name)
    pages = [_File(file) for file in files]
    lines = [_HEAD, *(line for page in pages for line in page.services())]
    for package, own in groupby(pages, lambda page: page.file.package):
        lines += [f"## {package}\n", *(line for page in own for line in page.types())]
    return "\n".join(lines)


class _File:
    def __init__(self, file: pb.FileDescriptorProto) -> None:
        self.file = file
        self._comments = {
            tuple(place.path): " ".join(
                f"{place.leading_comments}{place.trailing_comments}".split()
            )
            for place in file.source_code_info.location
        }

    def services(self) -> Iterator[str]:
        for n, service in enumerate(self.file.service):
            yield from self._heading(f"## {self.file.package}.{service.name}", (_SERVICES, n))
            yield "| Call | Takes | Gives | |\n|---|---|---|---|"
            for m, call in enumerate(service.method):
                takes = "stream " * call.client_streaming + _link(call.input_type)
                gives = "stream " * call.server_streaming + _link(call.output_type)
                yield self._row((_SERVICES, n, _MEMBERS, m), f"`{call.name}`", takes, gives)
            yield ""

    def types(self) -> Iterator[str]:
        for n, message in enumerate(self.file.message_type):
            yield from self._message(message, f".{self.file.package}", (_MESSAGES, n))
        for n, enum in enumerate(self.file.enum_type):
            yield from self._enum(enum, f".{self.file.package}", (_ENUMS, n))

    def _message(self, message: pb.DescriptorProto, scope: str, path: _Path) -> Iterator[str]:
        name = f"{scope}.{message.name}"
        yield from self._heading(f"### {_short(name)}", path)
        yield "| Field | Type | |\n|---|---|---|" if message.field else "It has no fields."
        for n, field in enumerate(message.field):
            yield self._row((*path, _MEMBERS, n), f"`{field.name}`", _type(field, message))
        yield ""
        for n, nested in enumerate(message.nested_type):
            yield from self._message(nested, name, (*path, _NESTED_MESSAGES, n))
        for n, enum in enumerate(message.enum_type):
            yield from self._enum(enum, name, (*path, _NESTED_ENUMS, n))

    def _enum(self, enum: pb.EnumDescriptorProto, scope: str, path: _Path) -> Iterator[str]:
        yield from self._heading(f"### {_short(f'{scope}.{enum.name}')}", path)
        yield "| Value | |\n|---|---|"
        for n, value in enumerate(enum.value):
            yield self._row((*path, _MEMBERS, n), f"`{value.name}`")
        yield ""

    def _heading(self, heading: str, path: _Path) -> Iterator[str]:
        yield from (f"{text}\n" for text in (heading, self._comments.get(path)) if text)

    def _row(self, path: _Path, *cells: str) -> str:
        comment = self._comments.get(path, "").replace("|", "\\|")
        return f"| {' | '.join((*cells, comment))} |"


def _type(field: pb.FieldDescriptorProto, message: pb.DescriptorProto) -> str:
    scalar = _Field.Type.Name(field.type).removeprefix("TYPE_").lower()
    kind = _link(field.type_name) if field.type_name else scalar
    if field.proto3_optional:
        return f"optional {kind}"
    if field.HasField("oneof_index"):
        return f"{kind}, as the one `{message.oneof_decl[field.oneof_index].name}`"
    return f"repeated {kind}" if field.label == _Field.LABEL_REPEATED else kind


def _link(name: str) -> str:
    last = name.rpartition(".")[2]
    anchor = _short(name).replace(".", "").lower()
    return f"[{last}](#{anchor})" if name.startswith(".tieline.") else last


def _short(name: str) -> str:
    return name.removeprefix(".tieline.")
