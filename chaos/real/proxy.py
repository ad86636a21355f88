"""A wire on loopback that can be cut: nothing crosses it meanwhile, and nobody is told."""

import asyncio
from contextlib import suppress


class Wire:
    def __init__(self, target):
        self._target, self._is_whole, self._tasks = target, asyncio.Event(), set()
        self._is_whole.set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._carry, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in list(self._tasks):
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def cut(self):
        self._is_whole.clear()

    def mend(self):
        self._is_whole.set()

    async def _carry(self, near_reader, near_writer):
        self._tasks.add(task := asyncio.current_task())
        try:
            with suppress(OSError, asyncio.CancelledError):
                await self._is_whole.wait()
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
                await asyncio.gather(
                    self._pump(near_reader, far_writer), self._pump(far_reader, near_writer)
                )
        finally:
            near_writer.close()
            self._tasks.discard(task)

    async def _pump(self, reader, writer):
        try:
            with suppress(OSError):
                while chunk := await reader.read(1 << 16):
                    await self._is_whole.wait()
                    writer.write(chunk)
                    await writer.drain()
            await self._is_whole.wait()
        finally:
            writer.close()
