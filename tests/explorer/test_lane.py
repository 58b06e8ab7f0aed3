import asyncio
import os
import time

from harvestode.errors import InputError
from harvestode.explorer import lane
from harvestode.explorer.worker import Failure


def test_only_the_newest_job_matters_and_none_can_block_the_lane(monkeypatch):
    monkeypatch.setattr(lane, "PATIENCE", 0.05)

    def job(*steps):
        def parts():
            for step in steps:
                yield step() if callable(step) else step

        return parts

    def refuse():
        print("noise on standard output", flush=True)
        raise InputError("no good")

    async def session():
        own, parts = lane.Lane([]), asyncio.Queue()
        serving = asyncio.create_task(own.serve())

        async def answers(count, *jobs):
            for each in jobs:
                own.ask("page", each, parts.put_nowait)
            return [await asyncio.wait_for(parts.get(), 60) for _ in range(count)]

        assert await answers(2, job("skipped"), job("a", "b")) == ["a", "b"]
        own.ask("page", job("too soon"), parts.put_nowait, rest=1e3)
        await asyncio.sleep(0.1)
        assert await answers(1, job("c", lambda: time.sleep(1e3))) == ["c"]
        assert await answers(1, job(refuse, "late")) == [Failure("no good")]
        assert "ended without" in (await answers(1, job(lambda: os._exit(1))))[0].message
        own.ask("other page", job("theirs"), parts.put_nowait)
        assert await answers(2, job("ours")) == ["theirs", "ours"]
        serving.cancel()
        await asyncio.wait([serving])
        assert parts.empty()

    asyncio.run(session())


def test_it_stops_even_as_a_waiting_job_is_withdrawn(monkeypatch):
    monkeypatch.setattr(lane.Lane, "_start", lambda self: asyncio.sleep(0))

    async def stops(turns_between):
        own = lane.Lane([])
        serving = asyncio.create_task(own.serve())
        own.ask("page", list, print, rest=1e3)
        await asyncio.sleep(0.01)
        own.withdraw("page")
        for _ in range(turns_between):
            await asyncio.sleep(0)
        serving.cancel()
        await asyncio.wait([serving], timeout=1)
        return serving.cancelled()

    assert [asyncio.run(stops(turns)) for turns in range(4)] == [True] * 4
