"""Write config/schema.json, the JSON Schema with which editors check a configuration."""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from gseg_monitor.daemon.config import Config
from gseg_monitor.monitor.settings import GRAPHS, METRICS
from gseg_monitor.tables.columns import DATE_ORDERS, DECIMAL_MARKS

SCHEMA_PATH = Path(__file__).parents[1] / "config" / "schema.json"

# These sections check their choices themselves, so their types do not show them.
CHOICES = {
    "Settings": {"graph": GRAPHS, "metric": (*METRICS, None)},
    "Columns": {"date_order": (*DATE_ORDERS, None), "decimal": (*DECIMAL_MARKS, None)},
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def config_schema() -> dict[str, Any]:
    schema = Config.model_json_schema(
        schema_generator=_Untitled, union_format="primitive_type_array"
    )
    for section, fields in CHOICES.items():
        for name, choices in fields.items():
            schema["$defs"][section]["properties"][name]["enum"] = list(choices)
    schema["properties"]["listen"]["default"] = str(Config.model_fields["listen"].default)
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema}


if __name__ == "__main__":
    SCHEMA_PATH.write_text(json.dumps(config_schema(), indent=2) + "\n")
