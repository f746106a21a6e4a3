"""Two machines in series with a buffer between them. The first one breaks down."""

import simpy


def simulate(inputs, buffer=2, hours=80, press_minutes=12.0, pack_minutes=15.0):
    """One replication: parts packed an hour."""
    env = simpy.Environment()
    between = simpy.Store(env, capacity=buffer)
    packed = 0

    def press():
        life = inputs.time_to_failure.sample()  # it wears only while it works
        while True:
            work = press_minutes
            while life < work:
                work -= life
                yield env.timeout(life + inputs.repair.sample())
                life = inputs.time_to_failure.sample()
            life -= work
            yield env.timeout(work)
            yield between.put("part")

    def pack():
        nonlocal packed
        while True:
            yield between.get()
            yield env.timeout(pack_minutes)
            packed += 1

    env.process(press())
    env.process(pack())
    env.run(until=60 * hours)
    return {"parts_per_hour": packed / hours}
