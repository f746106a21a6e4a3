"""A script that speaks for a silent parent: `python watchdog.py SECONDS MESSAGE`.

A model in compiled code can keep every other thread of its process from running, so the process
cannot say that it is stuck. The parent writes to this script's input while it is able to.
"""

import os
import sys
import threading
import time


def main(seconds: float, message: str) -> None:
    heard = threading.Event()

    def listen() -> None:
        while os.read(0, 1024):
            heard.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        if heard.wait(seconds):
            heard.clear()
        else:
            print(time.strftime("%H:%M:%S"), message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2])
