"""gRPC between simulated processes. The real clients call the real handlers through it.

A message can be late, lost or repeated, and so overtake another. A request whose caller has given
up is still delivered. A stream keeps its order, but can break.
"""

from collections import deque
from types import SimpleNamespace

import grpc

from chaos.simulated.loop import CURRENT, Killed

#: The seconds in which pings give up on a silent peer: with a standby to turn to, and without.
_IMPATIENT, _PATIENT = 2.5, 15.0
_END = object()


class Failure(grpc.RpcError):
    def __init__(self, code=grpc.StatusCode.UNAVAILABLE, details="", trailers=()):
        self.code, self.details = lambda: code, lambda: details
        self.trailing_metadata = lambda: trailers


class Network:
    """`mishaps` is the share of messages that something happens to."""

    def __init__(self, world):
        self.world, self.mishaps = world, 0.0
        self.calls = {}
        #: Since when pairs of names have been cut off from each other, and what waits to cross.
        self.cuts, self._held = {}, []

    def open_channel(self, address, ca="", has_standby=False):
        return Channel(self, address, _IMPATIENT if has_standby else _PATIENT)

    def cut(self, one, other):
        self.cuts.setdefault(frozenset((one, other)), self.world.loop.now)

    def mend(self, one, other):
        self.cuts.pop(frozenset((one, other)), None)
        held, self._held = self._held, []
        for message in held:
            self._arrive(*message)

    def silence(self, listener, speaker):
        """For how many seconds the one has heard nothing of the other."""
        cut = self.cuts.get(frozenset((listener, speaker.name)))
        since = [at for at in (cut, speaker.frozen_at) if at is not None]
        return self.world.loop.now - min(since) if since else 0

    def send(self, source, target, action, not_before=0.0):
        """Gives the time at which it arrives, unless it is held up."""
        world = self.world
        delay = world.rng.expovariate(500)
        if self.befalls("late message"):
            delay += world.rng.expovariate(0.5)
        when = max(world.loop.now + delay, not_before)
        world.loop.call_at(when, self._arrive, source, target, action, context=world.outside)
        return when

    def befalls(self, mishap):
        if self.mishaps and self.world.rng.random() < self.mishaps:
            self.world.note(mishap)
            return True
        return False

    def ping(self):
        for call in list(self.calls):
            call.ping()

    def _arrive(self, source, target, action):
        if self.cuts and frozenset((source.name, target.name)) in self.cuts:
            self._held.append((source, target, action))
        else:
            self.world.loop.call_soon(action, context=target.context.copy())


class Channel:
    def __init__(self, network, address, patience):
        self.network, self.address, self.patience = network, address, patience

    def unary_unary(self, *method):
        return lambda request, timeout=None, metadata=(): Call(
            self, method, request, metadata, timeout
        )

    def unary_stream(self, *method):
        return lambda request, metadata=(): Call(self, method, request, metadata, None)

    async def close(self):
        pass


class Call:
    """The client's end."""

    def __init__(self, channel, method, request, metadata, timeout):
        self.network = network = channel.network
        world = network.world
        self.client, self.server = CURRENT.get(), world.processes[channel.address]
        if not self.client.is_alive:
            raise Killed
        self.path, serialize, self._deserialize = method
        self.request, self.metadata, self.greeting = serialize(request), metadata, ()
        self._patience, self._began = channel.patience, world.loop.now
        self._inbox, self._waiter, self._is_over = deque(), None, False
        self._timer = timeout is not None and world.loop.call_later(
            timeout, self.end, Failure(grpc.StatusCode.DEADLINE_EXCEEDED)
        )
        network.calls[self] = None
        self._serving = Serving(self)
        if not self.server.is_alive or network.befalls("lost request"):
            world.loop.call_later(0.001, self.end, Failure())
            return
        network.send(self.client, self.server, self._serving.start)
        if timeout is not None and network.befalls("repeated request"):
            network.send(self.client, self.server, Serving(self, is_echo=True).start)

    def __await__(self):
        return self._only().__await__()

    async def __aiter__(self):
        while (message := await self._next()) is not _END:
            yield message

    async def initial_metadata(self):
        return self.greeting

    def cancel(self):
        self.end(Failure(grpc.StatusCode.CANCELLED))

    def ping(self):
        silence, client, server = self.network.silence, self.client, self.server
        age = self.network.world.loop.now - self._began
        is_unheard = min(age, silence(client.name, server)) > self._patience
        is_abandoned = min(age, silence(server.name, client)) > _PATIENT
        if is_unheard or is_abandoned or not (client.is_alive and server.is_alive):
            self.end(Failure())

    def take(self, item):
        if not self._is_over:
            self._inbox.append(item)
            if self._waiter and not self._waiter.done():
                self._waiter.set_result(None)

    def end(self, status):
        if not self._is_over:
            self.take(status)
            self._is_over = True
            del self.network.calls[self]
            if self._timer:
                self._timer.cancel()
            if not self._serving.is_done:
                self.network.send(self.client, self.server, self._serving.hang_up)

    async def _only(self):
        try:
            return await self._next()
        finally:
            self.cancel()

    async def _next(self):
        while not self._inbox:
            self._waiter = self.network.world.loop.create_future()
            await self._waiter
        if isinstance(item := self._inbox.popleft(), Failure):
            raise item
        return item if item is _END else self._deserialize(item)


class Serving:
    """The server's end, which is also the handler's context. Nobody hears an echo's answer."""

    def __init__(self, call, is_echo=False):
        self.is_done = False
        self._call, self._network, self._is_echo = call, call.network, is_echo
        self._task, self._last_arrival, self._serialize = None, 0.0, None

    def start(self):
        self._task = self._call.server.run(self._serve())

    def hang_up(self):
        if self._task:
            self._task.cancel()
        # A request that its hang-up has overtaken is served all the same, and a stream is not.
        self.is_done = True

    def invocation_metadata(self):
        return self._call.metadata

    async def send_initial_metadata(self, metadata):
        self._call.greeting = metadata

    async def abort(self, *status):
        raise Failure(*status)

    async def write(self, response):
        self._network.world.step("before a stream's message")
        if self._network.befalls("broken stream"):
            raise Failure
        self._reply(self._call.take, self._serialize(response))

    async def _serve(self):
        call, world = self._call, self._network.world
        try:
            if call.server.handlers is None:
                raise Failure
            details = SimpleNamespace(method=call.path)
            handler = call.server.handlers[call.path.split("/")[1]].service(details)
            self._serialize = handler.response_serializer
            world.step("on a request")
            if handler.response_streaming:
                if not self.is_done:
                    await handler.unary_stream(call.request, self)
                status = _END
            else:
                status = self._serialize(await handler.unary_unary(call.request, self))
                world.step("before an answer")
        except Failure as failure:
            status = failure
        except Exception as error:
            return world.fail(error)
        self.is_done = True
        self._reply(call.end, Failure() if self._network.befalls("lost answer") else status)
        return None

    def _reply(self, deliver, item):
        call = self._call
        if call.server.is_alive and not self._is_echo:
            self._last_arrival = self._network.send(
                call.server, call.client, lambda: deliver(item), self._last_arrival
            )
