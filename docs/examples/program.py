"""A program that speaks easbench's protocol. It visits the cities from left to right."""

import json
import sys


def send(message):
    print(json.dumps(message), flush=True)


instances = {}  # Load a model here: it is off the clock.
for line in sys.stdin:
    request = json.loads(line)
    if request["kind"] == "prepare":
        if request["instance"]["coordinates"] is None:
            send({"kind": "unsupported", "message": "needs coordinates"})
        else:
            instances[request["id"]] = request["instance"]
            send({"kind": "ready"})
    else:
        results = []
        for run in request["runs"]:
            points = instances.pop(run["id"])["coordinates"]
            results.append({"solution": sorted(range(len(points)), key=points.__getitem__)})
        send({"kind": "done", "results": results})
