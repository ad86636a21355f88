"""A refusal as a gRPC status with a machine-readable reason, and back."""

from typing import Any

import grpc
from google.protobuf import any_pb2
from google.rpc import error_details_pb2, status_pb2

from tieline_core.errors import Reason, Refused

_DETAILS = "grpc-status-details-bin"
#: A status travels in the trailers, twice, and clients drop trailers of more than 8 KiB.
_MAX_MESSAGE_BYTES = 1500

_DOUBTS = "is the service running, and is TIELINE_TLS_CA set just if it uses TLS?"

_CODES: dict[str, grpc.StatusCode] = {
    Reason.UNAUTHENTICATED: grpc.StatusCode.UNAUTHENTICATED,
    Reason.NOT_PERMITTED: grpc.StatusCode.PERMISSION_DENIED,
    Reason.UNAVAILABLE: grpc.StatusCode.UNAVAILABLE,
    Reason.UNKNOWN_ORDER: grpc.StatusCode.NOT_FOUND,
    Reason.UNKNOWN_MEMBER: grpc.StatusCode.NOT_FOUND,
    Reason.UNKNOWN_AUCTION: grpc.StatusCode.NOT_FOUND,
    Reason.DUPLICATE_MEMBER: grpc.StatusCode.ALREADY_EXISTS,
    Reason.DUPLICATE_AUCTION: grpc.StatusCode.ALREADY_EXISTS,
    Reason.WRONG_AUCTION_STATUS: grpc.StatusCode.FAILED_PRECONDITION,
    Reason.REQUEST_ID_REUSED: grpc.StatusCode.ALREADY_EXISTS,
    Reason.RATE_LIMITED: grpc.StatusCode.RESOURCE_EXHAUSTED,
    Reason.TOO_MANY_STREAMS: grpc.StatusCode.RESOURCE_EXHAUSTED,
    Reason.REQUEST_TOO_LARGE: grpc.StatusCode.RESOURCE_EXHAUSTED,
    Reason.RECORD_DAMAGED: grpc.StatusCode.DATA_LOSS,
}


def to_status(refused: Refused) -> tuple[grpc.StatusCode, str, tuple[tuple[str, bytes]]]:
    """The arguments of `ServicerContext.abort`."""
    code = _CODES.get(refused.reason, grpc.StatusCode.INVALID_ARGUMENT)
    message = refused.message.encode()[:_MAX_MESSAGE_BYTES].decode(errors="ignore")
    detail = any_pb2.Any()
    detail.Pack(error_details_pb2.ErrorInfo(reason=refused.reason, domain="tieline"))
    status = status_pb2.Status(code=code.value[0], message=message, details=[detail])
    return code, message, ((_DETAILS, status.SerializeToString()),)


def from_status(error: grpc.RpcError, address: str) -> Refused:
    trailers: Any = error.trailing_metadata()
    for key, value in trailers or ():
        if key == _DETAILS:
            status, info = status_pb2.Status.FromString(value), error_details_pb2.ErrorInfo()
            if any(detail.Unpack(info) for detail in status.details):
                return Refused(info.reason, status.message)
    details = error.details() or ""
    if "CERTIFICATE_VERIFY_FAILED" in details or "Hostname Verification" in details:
        message = f"TIELINE_TLS_CA does not vouch for a server at {address} under that name"
        return Refused(Reason.UNAUTHENTICATED, message)
    lost = grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED
    if error.code() in lost:
        return Refused(Reason.UNAVAILABLE, f"no answer from {address}; {_DOUBTS}")
    return Refused(error.code().name, f"{address} answered: {details}")
