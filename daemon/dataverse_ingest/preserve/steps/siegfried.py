"""A program of its own, so that the signatures' memory is given back, and a crash costs one file's format.

It reads a path a line, and answers each with a line; both are JSON.
"""

import json
import sys

import pygfried


def main() -> None:
    for line in sys.stdin:
        result = pygfried.identify(json.loads(line), detailed=True)
        file, signatures = result["files"][0], result["identifiers"][0]["details"]
        tool = f'program="Siegfried"; version="{result["siegfried"]}"; signatures="{signatures}"'
        match = next((each for each in file["matches"] or () if each["id"] != "UNKNOWN"), None)
        print(json.dumps([tool, match and [match["format"], match["version"], match["id"]]]), flush=True)


if __name__ == "__main__":
    main()
