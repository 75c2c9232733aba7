import asyncio

from hinkley.service._worker.attempts import MAX_ATTEMPTS, Door


async def test_a_last_attempt_is_not_counted_while_a_neighbour_could_still_kill_the_worker():
    door, begun = Door(), []

    def entering(name, deaths):
        async def look():
            return deaths

        async def begin():
            begun.append(name)
            return deaths

        return door.enter(look, begin)

    async def attempt(name, deaths):
        async with entering(name, deaths):
            await asyncio.sleep(0.01)
            return list(begun)

    async with entering("neighbour", 0):
        last = asyncio.create_task(attempt("last", MAX_ATTEMPTS - 1))
        later = asyncio.create_task(attempt("later", 0))
        await asyncio.sleep(0.05)
        assert begun == ["neighbour"]
    assert await last == ["neighbour", "last"]
    assert await later == ["neighbour", "last", "later"]
