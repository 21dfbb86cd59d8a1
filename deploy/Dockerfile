# One image for the client, the scheduler and the workers, so that their versions match.
# From the repository's root:  docker build -f deploy/Dockerfile -t angular-dask:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY angular_dask angular_dask
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[gateway]"

FROM python:3.11-slim
COPY --from=build /opt/venv /opt/venv
COPY deploy/commands/ /usr/local/bin/
# The gateway's client asks for the user's name. USER, below, gives one to any other id as well.
RUN chmod 755 /usr/local/bin/dask-scheduler /usr/local/bin/dask-worker \
    && groupadd --gid 10001 dask \
    && useradd --uid 10001 --gid 10001 --no-log-init --no-create-home --home-dir /tmp dask
# Only /tmp and the output need to be writable.
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/tmp \
    USER=dask \
    PYTHONUNBUFFERED=1
WORKDIR /tmp
USER 10001:10001
CMD ["angular-dask", "--help"]
