"""One machine that runs, fails and is repaired, over one shift. Times are in minutes."""


def simulate(inputs, shift=480.0):
    clock = running = 0.0
    failures = 0
    while clock < shift:
        life = inputs.time_to_failure.sample()
        running += min(life, shift - clock)
        failures += clock + life < shift
        clock += life + inputs.repair.sample()
    return {"availability": running / shift, "failures": failures}
