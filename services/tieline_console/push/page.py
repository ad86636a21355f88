"""One page's socket: what it watches, and the frames that it is sent."""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass

from msgspec import DecodeError, Struct, field, json, structs
from starlette.websockets import WebSocket, WebSocketDisconnect

from tieline_console.answers import Problem, encode
from tieline_console.desk import Desk, Visitor
from tieline_console.push.boards import Board, Boards
from tieline_console.push.feeds import FEEDS, Choice
from tieline_core.errors import Reason, Refused

#: Close codes.
BAD_MESSAGE, SIGNED_OUT, STALLED = 4400, 4401, 4408

_FRAME_SECONDS, _HEARTBEAT_SECONDS = 0.1, 1.0
_KEY_CHECK_SECONDS, _STALL_SECONDS = 5.0, 60.0


class Watch(Struct, tag="watch", forbid_unknown_fields=True):
    """In place of all that was watched before. Frames that answer it carry its `id`."""

    feeds: list[str]
    id: int = 0
    choice: Choice = field(default_factory=Choice)


class Next(Struct, tag="next"):
    """The page has dealt with the last frame."""


class Refresh(Struct, tag="refresh"):
    """The page has changed something that may have no bell."""


@dataclass
class _Reading:
    key: Hashable
    board: Board
    version: int = 0
    problem: Problem | None = None


async def serve_page(socket: WebSocket, desk: Desk, boards: Boards) -> None:
    await socket.accept()
    token = desk.token(socket)
    try:
        visitor = await desk.visitor(socket)
    except Refused as refused:
        code = SIGNED_OUT if refused.reason == Reason.UNAUTHENTICATED else 1013
    else:
        by_key = "authorization" in socket.headers and not token
        page = Page(socket, visitor, boards, lambda: by_key or bool(desk.sessions.use(token)))
        if (code := await page.serve()) == SIGNED_OUT:
            desk.sessions.spend(token)
    with suppress(RuntimeError, WebSocketDisconnect):
        await socket.close(code)


class Page:
    def __init__(
        self, socket: WebSocket, visitor: Visitor, boards: Boards, signed_in: Callable[[], bool]
    ) -> None:
        self.seat = visitor.seat
        self._name = visitor.holder.name
        self._socket = socket
        self._boards = boards
        self._signed_in = signed_in
        self._watch = 0
        self._readings: dict[str, _Reading] = {}
        self._woken, self._taken, self._expelled = (asyncio.Event() for _ in range(3))

    def wake(self) -> None:
        self._woken.set()

    def expel(self) -> None:
        self._expelled.set()

    async def serve(self) -> int:
        """Until one of its duties ends, with the code that says why."""
        tasks = [
            asyncio.create_task(duty()) for duty in (self._listen, self._send, self._check_key)
        ]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            return ended.pop().result()
        except WebSocketDisconnect:
            return 1000
        finally:
            for task in tasks:
                task.cancel()
            self._replace_readings({})

    async def _listen(self) -> int:
        while (received := await self._socket.receive())["type"] == "websocket.receive":
            try:
                message = json.decode(received.get("text") or "", type=Watch | Next | Refresh)
            except DecodeError:
                return BAD_MESSAGE
            match message:
                case Watch(feeds) if FEEDS.keys() >= set(feeds):
                    self._begin(message)
                case Next():
                    self._taken.set()
                case Refresh():
                    for reading in self._readings.values():
                        reading.board.nudged.set()
                case _:
                    return BAD_MESSAGE
        return 1000

    async def _send(self) -> int:
        """An empty frame each second lets the page tell a quiet market from a dead connection."""
        while self._signed_in():
            self._woken.clear()
            self._taken.clear()
            frame = encode({"id": self._watch, "feeds": self._news()}).decode()
            try:
                async with asyncio.timeout(_STALL_SECONDS):
                    await self._socket.send_text(frame)
                    await asyncio.sleep(_FRAME_SECONDS)
                    await self._taken.wait()
            except TimeoutError:
                return STALLED
            await _until(self._woken, _HEARTBEAT_SECONDS)
        return SIGNED_OUT

    async def _check_key(self) -> int:
        """A shared board may be read with another's key, and would outlive this one."""
        while not await _until(self._expelled, _KEY_CHECK_SECONDS):
            try:
                await self.seat.holder()
            except Refused as refused:
                if refused.reason == Reason.UNAUTHENTICATED:
                    break
        return SIGNED_OUT

    def _begin(self, watch: Watch) -> None:
        choice = structs.replace(watch.choice, member=watch.choice.member or self._name)
        readings = {}
        # The first rings the bells of all the others.
        for name in dict.fromkeys(["exchange", *watch.feeds]):
            feed = FEEDS[name]
            chosen = [getattr(choice, field) for field in feed.by]
            key = (name, "" if feed.public else self.seat.key_hash, *chosen)
            board = self._boards.join(key, self, feed.source(*chosen), feed.keep)
            readings[name] = _Reading(key, board)
        self._watch = watch.id
        self._replace_readings(readings)
        self.wake()

    def _replace_readings(self, readings: dict[str, _Reading]) -> None:
        kept = {reading.key for reading in readings.values()}
        for reading in self._readings.values():
            if reading.key not in kept:
                self._boards.leave(reading.key, self)
        self._readings = readings

    def _news(self) -> dict[str, object]:
        news: dict[str, object] = {}
        for name, reading in self._readings.items():
            content, problem = reading.board.content, reading.board.problem
            if (content.version, problem) != (reading.version, reading.problem):
                changes = content.since(reading.version) if content.version else {}
                news[name] = changes | {"problem": problem}
                reading.version, reading.problem = content.version, problem
        return news


async def _until(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
