#!/usr/bin/env python3
"""A caching strategy for testbed: keep each gateway's three favourite sensors fresh.

    python3 favourites.py 8750 &
    testbed sim cache-it.toml --set prefetch.strategy=external --set prefetch.url=http://127.0.0.1:8750
"""
import json
import sys
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def trigger(call):
    worst = min(gateway["accuracy"] for gateway in call["gateways"])
    return {"retrain": worst < 0.5 or call["start_s"] - call["trained_s"] >= 300}


def period(call):
    return {"period_s": 600}


def gen(call):
    counts = defaultdict(Counter)
    for request in call["history"]:
        counts[request["gateway"]][request["sensor"]] += 1
    return {"model": {gateway: [sensor for sensor, _ in asked.most_common(3)] for gateway, asked in counts.items()}}


def orders(call):
    return {"orders": [{"gateway": gateway, "sensor": sensor} for gateway, sensors in call["model"].items() for sensor in sensors]}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        call = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        function = {"/v1/" + f.__name__: f for f in (trigger, period, gen, orders)}.get(self.path)
        reply = json.dumps(function(call) if function else {}).encode()
        self.send_response(200 if function else 404)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    def log_message(self, *_):
        pass


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 8750), Handler).serve_forever()
