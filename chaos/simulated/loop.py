"""An event loop on a simulated clock, whose callbacks belong to processes that can stop or die."""

import asyncio
from collections import deque
from contextvars import ContextVar, copy_context
from heapq import heappop, heappush
from itertools import count

CURRENT = ContextVar("process", default=None)


class Killed(BaseException):
    """Unwinds code whose process has died under it. Nothing that runs after it has any effect."""


class Process:
    def __init__(self, loop, name, service=""):
        self.name, self.service = name, service
        self.is_alive, self.frozen_at = True, None
        #: How far its wall clock is from the true one, in seconds.
        self.skew = 0.0
        #: Its RPCs' handlers by proto service, while it listens.
        self.handlers = None
        self.context = copy_context()
        self.context.run(CURRENT.set, self)
        self.backlog = []
        self._loop = loop

    def run(self, coroutine):
        return self._loop.create_task(coroutine, context=self.context.copy())

    def freeze(self):
        if self.frozen_at is None:
            self.frozen_at = self._loop.now

    def thaw(self):
        self.frozen_at = None
        self._loop.ready.extend(self.backlog)
        self.backlog = []


class Loop(asyncio.AbstractEventLoop):
    """What would run in a thread runs whole, a random while after it is asked for."""

    def __init__(self, rng):
        self.now, self.ready, self.tasks = 0.0, deque(), []
        self._rng, self._timers, self._numbers = rng, [], count()
        self._is_ending = False

    def run_until_complete(self, future):
        asyncio._set_running_loop(self)
        try:
            while not future.done():
                if not self.ready:
                    when, _, timer = heappop(self._timers)
                    if not timer.cancelled():
                        self.now = max(self.now, when)
                        self.ready.append(timer)
                self._run_ready()
        finally:
            asyncio._set_running_loop(None)
        return future.result()

    def unwind(self, processes):
        """End every task, so that none is left for the collector to run in a later world."""
        self._is_ending = True
        for process in processes:
            process.is_alive = False
            process.thaw()
        asyncio._set_running_loop(self)
        try:
            while waiting := [task for task in self.tasks if not task.done()]:
                for task in waiting:
                    task.cancel()
                self._run_ready()
        finally:
            asyncio._set_running_loop(None)

    def _run_ready(self):
        ready = self.ready
        while ready:
            handle = ready.popleft()
            process = handle._context.get(CURRENT)
            if handle._cancelled:
                continue
            if (
                process
                and not self._is_ending
                and (not process.is_alive or process.frozen_at is not None)
            ):
                process.backlog.append(handle)
            else:
                handle._context.run(handle._callback, *handle._args)

    def time(self):
        return self.now

    def call_soon(self, callback, *args, context=None):
        self.ready.append(handle := asyncio.Handle(callback, args, self, context))
        return handle

    call_soon_threadsafe = call_soon

    def call_later(self, delay, callback, *args, context=None):
        return self.call_at(self.now + delay, callback, *args, context=context)

    def call_at(self, when, callback, *args, context=None):
        timer = asyncio.TimerHandle(when, callback, args, self, context)
        heappush(self._timers, (when, next(self._numbers), timer))
        return timer

    def run_in_executor(self, executor, function, *args):
        future = self.create_future()

        def work():
            try:
                result = function(*args)
            except (Exception, Killed) as error:
                self.call_soon(_settle, future.set_exception, future, error)
            else:
                self.call_later(self._delay(), _settle, future.set_result, future, result)

        self.call_later(self._delay(), work)
        return future

    def _delay(self):
        return self._rng.expovariate(1000 if self._rng.random() < 0.98 else 10)

    def create_future(self):
        return asyncio.Future(loop=self)

    def create_task(self, coroutine, *, name=None, context=None):
        self.tasks.append(task := asyncio.Task(coroutine, loop=self, name=name, context=context))
        return task

    def get_debug(self):
        return False

    def is_closed(self):
        return self._is_ending

    def call_exception_handler(self, context):
        """Only for exceptions that nobody waited for, as a killed process leaves."""

    def _timer_handle_cancelled(self, handle):
        pass


def _settle(how, future, value):
    if not future.done():
        how(value)
