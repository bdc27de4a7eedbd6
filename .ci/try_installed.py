"""Starts an installed `netzentgelt` with the demo, and fetches what needs its templates, fonts and static files."""

import os
import socket
import subprocess
import sys
import tempfile
from urllib.request import ProxyHandler, build_opener

EXPECTED = {
    "admin/login/": b"Anmelden",
    "preisblaetter/hilden/2022-01-01/": b"496,72",
    "preisblaetter/hilden/2022-01-01.pdf": b"%PDF",
    "static/backoffice/admin.css": b"#nav-sidebar",
    "static/tariffs/fonts/OpenSans-Regular.ttf": b"glyf",
}

with tempfile.TemporaryDirectory() as folder:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    os.environ["NETZENTGELT_DATA_DIR"] = folder
    command = [sys.argv[1], "start", "--demo", "--port", str(port)]
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
    try:
        assert any("läuft auf" in line for line in server.stdout)
        for path, content in EXPECTED.items():
            assert content in build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}").read(), path
        # Only the worker that `start` began can do this.
        subprocess.run([sys.argv[1], "render_invoices", "--network=duesseldorf", "--workers"], check=True, timeout=300)
    finally:
        server.terminate()
        server.wait()
