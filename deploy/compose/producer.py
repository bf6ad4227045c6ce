"""Write made-up metrics of three hosts to Kafka, with a fault on one of them every five minutes.

Usage: producer.py BROKER TOPIC
"""

import itertools
import json
import random
import sys
import time

from kafka import KafkaProducer

STEP_SECONDS = 0.5
PAST_STEPS = 2_400
"""Written at once at the start, so that the monitors are warm."""
FAULT_EVERY, FAULT_STEPS = 600, 120
FAULTS = {"web-1": ("latency_ms", 1.6), "web-2": ("error_rate", 3.0), "web-3": ("cpu", 1.5)}


def reading(host: str, step: int) -> dict[str, float]:
    requests = random.gauss(200, 15)
    values = {
        "requests": requests,
        "cpu": requests / 5 + random.gauss(0, 2),
        "latency_ms": random.lognormvariate(4.4, 0.1),
        "error_rate": random.betavariate(10, 990),
    }
    turn, phase = divmod(step - PAST_STEPS - FAULT_STEPS, FAULT_EVERY)
    if turn >= 0 and phase < FAULT_STEPS and host == list(FAULTS)[turn % len(FAULTS)]:
        name, factor = FAULTS[host]
        values[name] *= factor
    return values


def main(broker: str, topic: str) -> None:
    producer = KafkaProducer(bootstrap_servers=broker)
    start = time.time() - PAST_STEPS * STEP_SECONDS
    for step in itertools.count():
        moment = start + step * STEP_SECONDS
        time.sleep(max(0, moment - time.time()))
        for host in FAULTS:
            record = {"time": round(moment, 3), **reading(host, step)}
            producer.send(topic, json.dumps(record).encode(), host.encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
