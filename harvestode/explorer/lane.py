"""Runs jobs in a process of their own, where only each page's newest one matters.

A thread would share Python's lock with the page, and could not be stopped.
"""

import asyncio
import json
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable, Hashable
from contextlib import suppress

from harvestode import portable
from harvestode.explorer.worker import LENGTH, Failure, Job, framed

Deliver = Callable[[object], None]
PATIENCE = 2.0
"""Seconds that an outdated job may go on. A new process takes about as long to start."""
_LAUNCH = (
    "import json, sys; path, *options = json.loads(sys.argv[1]); sys.path[:] = path; "
    "from harvestode.explorer.worker import serve; serve(*options)"
)


class Lane:
    def __init__(self, imports: list[str], niceness: int = 0) -> None:
        """`imports` are modules to have ready. A higher `niceness` yields the cores to others."""
        self._arguments = json.dumps([list(map(str, sys.path)), niceness, imports])
        self._waiting: dict[Hashable, tuple[Job, Deliver, float]] = {}
        self._asked, self._outdated = asyncio.Event(), asyncio.Event()
        self._owner: Hashable = None
        self._process: Process | None = None

    def ask(self, owner: Hashable, job: Job, deliver: Deliver, rest: float = 0) -> None:
        """In place of the owner's earlier job. It waits `rest` seconds for a newer one."""
        self.withdraw(owner)
        self._waiting[owner] = job, deliver, rest
        self._asked.set()

    def withdraw(self, owner: Hashable) -> None:
        self._waiting.pop(owner, None)
        if owner is self._owner:
            self._outdated.set()

    async def serve(self) -> None:
        """Until it is cancelled."""
        try:
            while True:
                await self._start()
                while not self._waiting:
                    self._asked.clear()
                    await self._asked.wait()
                self._owner = next(iter(self._waiting))
                self._outdated.clear()
                job, deliver, rest = self._waiting.pop(self._owner)
                # In Python 3.11, `wait_for` loses a cancellation that comes as the wait ends.
                with suppress(TimeoutError):
                    async with asyncio.timeout(rest):
                        await self._outdated.wait()
                    continue
                try:
                    await self._carry_out(job, deliver)
                except (EOFError, ConnectionError):
                    await self._stop()
                    deliver(Failure("The process that computes this ended without an answer."))
                except Exception as error:
                    deliver(Failure(f"Unexpected {type(error).__name__}: {error}"))
        finally:
            await self._stop()

    async def _carry_out(self, job: Job, deliver: Deliver) -> None:
        request = portable.dumps(job)
        while (part := await self._exchange(request)) is not None:
            deliver(part)
            if self._outdated.is_set():
                return
            request = b""

    async def _exchange(self, request: bytes) -> object:
        """The next part. None at the end of the job, or where it was given up."""
        assert self._process and self._process.stdin
        self._process.stdin.write(framed(request))
        reply, given_up = asyncio.create_task(self._read()), asyncio.create_task(self._give_up())
        try:
            await asyncio.wait([reply, given_up], return_when=asyncio.FIRST_COMPLETED)
            if reply.done():
                return reply.result()
        finally:
            reply.cancel()
            given_up.cancel()
        await self._stop()
        return None

    async def _give_up(self) -> None:
        await self._outdated.wait()
        await asyncio.sleep(PATIENCE)

    async def _read(self) -> object:
        assert self._process and self._process.stdout
        replies = self._process.stdout
        (length,) = LENGTH.unpack(await replies.readexactly(LENGTH.size))
        return pickle.loads(await replies.readexactly(length))

    async def _start(self) -> None:
        if self._process is None:
            # The other lanes and the browser need the other cores more than BLAS does.
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
            command = sys.executable, "-P", "-c", _LAUNCH, self._arguments
            self._process = await asyncio.create_subprocess_exec(
                *command, stdin=PIPE, stdout=PIPE, env=environment
            )
            # If it died, the job that comes next is told so.
            with suppress(EOFError):
                await self._read()

    async def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
