"""The operator's calls about members and their keys."""

import asyncio

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_core.names import name_fault
from tieline_exchange.grid_link import GridLink
from tieline_exchange.store import ExchangeStore
from tieline_runtime import keys
from tieline_runtime.keys import Caller, Holder, Keyring
from tieline_runtime.rpc import allow


class MemberRpcs:
    def __init__(self, store: ExchangeStore, keyring: Keyring, link: GridLink) -> None:
        self._store = store
        self._keyring = keyring
        self._link = link

    @allow("operator")
    async def register_member(
        self, request: pb.RegisterMemberRequest, caller: Caller
    ) -> pb.RegisterMemberResponse:
        name, key = request.member.name, keys.new_key()
        if fault := name_fault(name):
            raise Refused(Reason.INVALID_FIELD, f"member.name {fault}")
        if name in self._keyring.holders:
            raise Refused(
                Reason.DUPLICATE_MEMBER,
                f"{name} is already registered; if its key is lost, replace it",
            )
        await self._save(keys.read_holder(request.member, keys.hash_key(key)))
        return pb.RegisterMemberResponse(key=key)

    @allow("operator")
    async def replace_key(
        self, request: pb.ReplaceKeyRequest, caller: Caller
    ) -> pb.ReplaceKeyResponse:
        key = keys.new_key()
        await self._save(self._changeable(request.name).with_key(keys.hash_key(key)))
        return pb.ReplaceKeyResponse(key=key)

    @allow("operator")
    async def revoke_key(
        self, request: pb.RevokeKeyRequest, caller: Caller
    ) -> pb.RevokeKeyResponse:
        await self._save(self._changeable(request.name).with_key(""))
        return pb.RevokeKeyResponse()

    @allow("operator")
    async def list_members(
        self, request: pb.ListMembersRequest, caller: Caller
    ) -> pb.ListMembersResponse:
        holders = (holder for _, holder in sorted(self._keyring.holders.items()))
        return pb.ListMembersResponse(members=map(keys.member_message, holders))

    def _changeable(self, name: str) -> Holder:
        if (holder := self._keyring.holders.get(name)) is None:
            raise Refused(Reason.UNKNOWN_MEMBER, f"there is no member {name[:128]!r}")
        if name in keys.FOUNDERS:
            raise Refused(
                Reason.NOT_PERMITTED,
                f"the key of {name} is a setting: change it in credentials.json, or "
                f"TIELINE_{name.upper()}_KEY_HASH, and start the market again",
            )
        return holder

    async def _save(self, holder: Holder) -> None:
        # No await between the caller's check and these two, or a name could be given out twice.
        self._store.save_holders([holder])
        self._keyring.add([holder])
        await asyncio.shield(self._link.share_key(holder))
