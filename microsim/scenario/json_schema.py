"""The JSON Schema of scenario files, for editors.

`python -m microsim.scenario.json_schema > scenarios/scenario.schema.json` renews the shipped one.
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from microsim.scenario.schema import Scenario, Variant
from microsim.scenario.wording import RuleWording, Wording


class _AsWritten(GenerateJsonSchema):
    """A file may be a fragment for `extends` to complete, and may use the short forms."""

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        table = super().model_schema(schema)
        table.pop("required", None)
        if schema["cls"].__name__ == "Source":
            table["type"] = ["object", "string"]
        elif schema["cls"].__name__ == "Equation":
            table["type"] = ["object", "string", "number", "boolean"]
        elif schema["cls"] is not Scenario:
            table["type"] = ["object", "boolean"]
        return table

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        if inner.get("type") != "array":
            return inner
        takes_shares = any(row in inner["items"].get("$ref", "") for row in ("ShareRow", "RiskRow"))
        return {"anyOf": [inner, {"type": "object"} if takes_shares else inner["items"]]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])


def _keys_of(table: type[Wording]) -> dict[str, Any]:
    return dict(table.model_json_schema(schema_generator=_AsWritten)["properties"])


def json_schema() -> dict[str, Any]:
    projection = Scenario.model_json_schema(schema_generator=_AsWritten)
    definitions, keys = projection.pop("$defs"), projection["properties"]
    keys["migration"]["type"] = ["object", "boolean"]
    keys["extends"] = {"type": ["string", "array"]}
    keys["sweep"] = {"type": "object"}
    rule = {"properties": _keys_of(RuleWording)}
    keys["pensions"] |= {**rule, "items": rule}
    varied = ("extends", *Variant.model_fields)
    keys["variants"]["additionalProperties"] = {
        "type": ["object", "boolean"],
        "properties": {key: keys[key] for key in varied} | _keys_of(Wording),
        "additionalProperties": False,
    }
    return {
        "$schema": _AsWritten.schema_dialect,
        "$defs": definitions,
        "if": {"required": ["study"]},
        "else": projection,
    }


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))
