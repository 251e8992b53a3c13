"""Runs a script or module, and then saves what it cost: counted.py REPORT.json SCRIPT|MODULE [ARGUMENT...]."""

import json
import re
import runpy
import sys
import time
from pathlib import Path

report, program = Path(sys.argv[1]), sys.argv[2]
counts = {"requests": 0, "writes": 0, "uploads": 0}


def count_requests():
    import httpx

    send, send_async = httpx.Client.send, httpx.AsyncClient.send

    def count(request, response):
        counts["requests"] += 1
        # A refused write, such as a publication that must wait for the index, costs the server next to nothing.
        to_dataset = "X-Dataverse-key" in request.headers and not request.url.path.endswith("/mpupload")
        if request.method != "GET" and response.is_success and to_dataset:
            counts["writes"] += 1
            counts["uploads"] += request.url.path.endswith(("/add", "/replace"))
        return response

    async def counting_async(client, request, **options):
        return count(request, await send_async(client, request, **options))

    httpx.Client.send = lambda client, request, **options: count(request, send(client, request, **options))
    httpx.AsyncClient.send = counting_async


count_requests()
sys.argv = sys.argv[2:]
try:
    (runpy.run_path if program.endswith(".py") else runpy.run_module)(program, run_name="__main__")
finally:
    # getrusage would count the memory of the process that started us.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    report.write_text(json.dumps({**counts, "cpu": time.process_time(), "peak": peak}))
