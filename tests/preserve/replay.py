"""One published version on loopback, for what the sandbox does not do: old servers, odd names, broken downloads."""

import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from sandbox.caller import version, zipped

PID = "doi:10.5072/FK2/TIDES"


class Replay(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.top = {"protocol": "doi", "authority": "10.5072", "identifier": "FK2/TIDES", "publisher": "Root"}
        self.version = version(versionState="RELEASED", versionNumber=1, versionMinorNumber=0, files=[])
        self.contents, self.bundles = {}, {}  # By file id: bytes, or an HTTP status.
        self.cuts = []  # For the next downloads: after how many bytes each breaks.
        self.ranges = True
        self.downloads = []  # (file id, first byte)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def add(self, path, content=b"x", entry=(), **keys):
        number, (folder, _, label) = len(self.contents) + 1, path.rpartition("/")
        data_file = {"id": number, "checksum": {"type": "MD5", "value": hashlib.md5(content).hexdigest()}, **keys}
        self.version["files"].append({"label": label, "directoryLabel": folder, "dataFile": data_file, **dict(entry)})
        self.contents[number] = content
        return number

    def add_table(self, path, original, members, name="t.csv", **keys):
        number = self.add(path, original, originalFileFormat="text/csv", originalFileName=name, **keys)
        self.bundles[number] = zipped(members) if isinstance(members, dict) else members
        return number


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.partition("?")[0]
        if not (found := re.fullmatch(r"/api/access/datafile/(bundle/)?(\d+)", path)):
            answer = server.version if "/versions/" in path else server.top
            return self.send(200, json.dumps({"status": "OK", "data": answer}).encode())
        content = (server.bundles if found[1] else server.contents)[int(found[2])]
        if isinstance(content, int):
            return self.send(content, b'{"status": "ERROR", "message": "No."}')
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        server.downloads.append((int(found[2]), start))
        if start and start >= len(content):
            return self.send(416, b'{"status": "ERROR", "message": "Error due to Range header"}')
        span = f"bytes {start}-{len(content) - 1}/{len(content)}" if start else None
        return self.send(206 if start else 200, content[start:], span, server.cuts.pop(0) if server.cuts else None)

    def send(self, status, body, span=None, cut=None):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        if span:
            self.send_header("Content-Range", span)
        self.end_headers()
        self.wfile.write(body[:cut])

    def log_message(self, *_):
        pass
