"""Servers on loopback. Any test can have S3 by asking for the `bucket` fixture."""

import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest

KEY = "dummy-access-key"
SECRET = "dummy-secret-never-to-be-shown"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=120, pause=0.05):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def listening_hosts(process):
    """The addresses on which a process and its descendants accept connections."""
    sockets = []
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            sockets += member.net_connections("tcp")
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


@contextmanager
def serving(command, port=None, **options):
    """Run a program for the length of the block, which begins once it listens on the port."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    process = subprocess.Popen(list(map(str, command)), **options)
    try:
        if port:
            wait_until(lambda: process.poll() is not None or is_listening(port), command)
            assert process.poll() is None, f"{command} exited with {process.returncode}"
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def s3_client(endpoint):
    import boto3

    return boto3.client(
        "s3",
        endpoint_url=endpoint,
        aws_access_key_id=KEY,
        aws_secret_access_key=SECRET,
        region_name="us-east-1",
    )


def aws_settings(endpoint):
    """The variables that leave a process no server but this one to reach."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }


@contextmanager
def moto_server():
    """The URL of moto's server."""
    port = free_port()
    with serving([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], port):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture(scope="session")
def s3_endpoint():
    with moto_server() as endpoint:
        yield endpoint


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    """The s3:// URL of a new bucket. This process and its children can reach only that server."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
        monkeypatch.delenv(name)
    for name, value in aws_settings(s3_endpoint).items():
        monkeypatch.setenv(name, value)
    name = f"test-{uuid.uuid4().hex[:12]}"
    s3_client(s3_endpoint).create_bucket(Bucket=name)
    return f"s3://{name}"


def upload(folder, url):
    """Copy a local folder's files to below an s3:// URL."""
    from angular_dask.store.location import Location

    source, target = Location.of(folder), Location.of(url)
    target.write_many({name: (source / name).read_bytes() for name in source.file_names()})


class Proxy(ThreadingHTTPServer):
    """Passes requests to an S3 server after `delay` seconds, and lists them in `requests`.

    `refuse`, given a request's handler, may return a status, a code and a message to answer with.
    `round_trips` counts the requests in the longest chain of which each waited for the last.
    """

    request_queue_size = 256

    def __init__(self, endpoint, delay=0.0, handler=None):
        super().__init__(("127.0.0.1", 0), handler or Relay)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = endpoint.removeprefix("http://")
        self.delay = delay
        self.refuse = lambda request: None
        self.reset()

    def reset(self):
        self.requests, self.round_trips = [], 0

    @contextmanager
    def running(self):
        with self:
            threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
            try:
                yield self
            finally:
                self.shutdown()


class Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        depth = self.server.round_trips + 1
        self.server.requests.append((self.command, self.path))
        time.sleep(self.server.delay)
        refusal = self.server.refuse(self)
        answer = self.error(*refusal) if refusal else self.forward(content)
        self.server.round_trips = max(self.server.round_trips, depth)
        self.answer(*answer)

    def error(self, status, code, message):
        body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
        return status, [("Content-Length", len(body))], body

    def forward(self, content):
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        with closing(HTTPConnection(self.server.upstream)) as upstream:
            upstream.request(self.command, self.path, content, headers)
            response = upstream.getresponse()
            # S3 keeps connections open, though moto does not.
            kept = [header for header in response.getheaders() if header[0] != "Connection"]
            return response.status, kept, response.read()

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_GET(self):
        self.relay()

    do_HEAD = do_PUT = do_POST = do_DELETE = do_GET


def slow_proxy(endpoint, delay=0.04):
    """A running `Proxy`, for the length of the block."""
    return Proxy(endpoint, delay).running()
