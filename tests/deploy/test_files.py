"""The deployment files against their schemas and linters."""

import shutil
import subprocess
from importlib.metadata import distribution

import jsonschema
import kubernetes_validate
import pytest
import yaml

from angular_dask import __version__
from tests.deploy.sites import DEPLOY, PATH, manifest

KUBERNETES = "1.30"


def closed(schema):
    """The schema, refusing unknown fields as `kubectl apply` does."""
    if "items" in schema:
        return {**schema, "items": closed(schema["items"])}
    if "properties" not in schema:
        return schema
    fields = {name: closed(field) for name, field in schema["properties"].items()}
    return {**schema, "properties": fields, "additionalProperties": False}


@pytest.mark.parametrize("name", ["cronjob.yaml", "settings.yaml"])
def test_a_manifest_fits_the_kubernetes_schema(name):
    assert kubernetes_validate.validate(manifest(name), KUBERNETES, strict=True) == KUBERNETES
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifest(name) | {"spek": {}}, KUBERNETES, strict=True)


def test_the_dask_job_fits_the_operators_schema():
    (file,) = [
        file
        for file in distribution("dask-kubernetes").files
        if file.as_posix().endswith("crds/daskjob.yaml")
    ]
    definition = yaml.load(file.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    (version,) = definition["versions"]
    schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    job = manifest("daskjob.yaml")
    assert job["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert job["kind"] == definition["names"]["kind"]
    jsonschema.Draft4Validator(schema).validate(job["spec"])
    job["spec"]["cluster"]["spec"]["worker"]["spec"]["containers"][0]["arguments"] = []
    with pytest.raises(jsonschema.ValidationError, match="arguments"):
        jsonschema.Draft4Validator(schema).validate(job["spec"])


@pytest.mark.parametrize(
    "name", ["kubernetes/cronjob.yaml", "kubernetes/daskjob.yaml", "Dockerfile"]
)
def test_the_image_is_tagged_with_this_version(name):
    assert f"angular-dask:{__version__}" in (DEPLOY / name).read_text()


@pytest.mark.parametrize(
    ("linter", "name"),
    [
        ("hadolint", "Dockerfile"),
        ("shellcheck", "slurm/nightly.sbatch"),
        ("shellcheck", "commands/dask-worker"),
    ],
)
def test_a_linter_finds_nothing(linter, name):
    if not (program := shutil.which(linter, path=PATH)):
        pytest.skip(f"{linter} is not installed")
    done = subprocess.run([program, DEPLOY / name], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
