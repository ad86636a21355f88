"""Asking a service whether it is ready."""

import grpc
from grpc_health.v1 import health_pb2

from tieline_api.channels import method_of, open_channel
from tieline_api.refusals import from_status
from tieline_core.errors import Reason, Refused


def check_health(address: str, ca: str = "") -> None:
    """Raises `Refused` unless it is serving."""
    request = health_pb2.HealthCheckRequest()
    with open_channel(address, ca) as channel:
        try:
            status = channel.unary_unary(*method_of(request))(request, timeout=5).status
        except grpc.RpcError as error:
            raise from_status(error, address) from None
    if status != health_pb2.HealthCheckResponse.SERVING:
        raise Refused(Reason.UNAVAILABLE, f"{address} is up, but not ready")
