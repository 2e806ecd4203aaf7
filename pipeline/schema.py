"""The job's JSON Schema, for editors. `python -m fea2cad.pipeline.schema > docs/job.schema.json` publishes it."""

import json

from .job import Job


def schema_text() -> str:
    """The schema as the text of its file."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Job.model_json_schema()}
    return json.dumps(schema, indent=2) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
