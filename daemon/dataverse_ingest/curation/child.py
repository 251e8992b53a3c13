"""The child process that reads files and runs plug-ins. `worker` is the other side."""

import csv
import gc
import logging
import os
import resource
import signal
import socket
import sys
import warnings

import msgspec

from dataverse_ingest.curation.content.formats import inspect
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.messages import FileRequest, PluginRequest, Reply, receive, send


def main() -> None:
    memory = int(sys.argv[1])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A core dump would hold the file's content.
    if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[1] < memory:
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    gc.set_threshold(200_000)  # Rows hold no cycles, and looking for some would take a third of the time.
    csv.field_size_limit(sys.maxsize)
    warnings.simplefilter("ignore")
    logging.disable()
    parent = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while message := receive(parent):
        content, descriptors = message
        request = msgspec.msgpack.decode(content, type=FileRequest | PluginRequest)
        signal.alarm(int(request.seconds) + 5)  # Ends it even if the parent is gone.
        try:
            reply = _answer(request, descriptors, parent)
        except (Exception, SystemExit) as error:  # Only its type is told, as its text may quote the file.
            reply = Reply(error=type(error).__name__)
        signal.alarm(0)
        send(parent, reply)


def _answer(request: FileRequest | PluginRequest, descriptors: list[int], parent: socket.socket) -> Reply:
    if isinstance(request, PluginRequest):
        from dataverse_ingest.curation.plugins import run_plugin

        return run_plugin(request, parent)
    with open(descriptors[0], "rb") as stream:
        inspect(reading := FileReading(request.name, stream, request.size, request.most))
    return Reply(reading.inspection)
