# One image for the client, the scheduler and the workers, so that their versions match.
# From the repository's root:  docker build -f deploy/Dockerfile -t angular-dask:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY angular_dask angular_dask
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir ".[gateway]"

FROM python:3.11-slim
COPY --from=build /opt/venv /opt/venv
# Only /tmp and the output need to be writable.
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/tmp \
    PYTHONUNBUFFERED=1
WORKDIR /tmp
USER 10001:10001
CMD ["angular-dask", "--help"]
