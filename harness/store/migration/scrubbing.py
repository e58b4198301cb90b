"""Removes the user's identity from a store that an earlier release wrote."""

import json
import sqlite3
from functools import lru_cache

from ..anonymity import anonymous, json_without_names, private_words, without_names
from ..schema import JSON_TYPES, as_json

# These hold only numbers and our own words.
_IMPERSONAL = {"status", "cause", "problem", "conditions", "trace", "solution"}


def scrub_store(connection: sqlite3.Connection) -> None:
    """Rewrite every text in the store as this release would have stored it."""
    # Most runs of a row have the same message and details.
    cached = lru_cache(maxsize=1000)
    connection.create_function("anonymous", 2, cached(anonymous))
    connection.create_function(
        "anonymous_json", 2, cached(lambda text, typed: as_json(anonymous(json.loads(text), typed)))
    )
    connection.create_function("without_names", 1, without_names)
    connection.create_function("json_without_names", 1, json_without_names)
    words, spec = private_words(), "coalesce((SELECT solver FROM cells WHERE id = cell), '')"
    connection.execute(f"UPDATE runs SET message = anonymous(message, {spec}) WHERE message != ''")
    connection.execute(
        f"UPDATE runs SET details = anonymous_json(details, {spec}) WHERE json_valid(details)"
    )
    connection.execute(
        "UPDATE cells SET facts = json_set(facts, '$.options', "
        "json(anonymous_json(json_extract(facts, '$.options'), solver))) "
        "WHERE solver NOT LIKE 'imported:%'"
    )
    columns = connection.execute(
        "SELECT tables.name, columns.name FROM sqlite_master AS tables, "
        "pragma_table_info(tables.name) AS columns WHERE tables.type = 'table' "
        "AND columns.type = 'TEXT'"
    ).fetchall()
    for table, column in columns:
        if column in _IMPERSONAL or not (table + column).isidentifier():
            continue
        mentions = " OR ".join([f"instr({column}, ?)"] * len(words)) or "0"
        is_json = column in JSON_TYPES.get(table, ())
        connection.execute(
            f"UPDATE OR IGNORE {table} SET {column} = {'json_' * is_json}without_names({column}) "
            f"WHERE ({mentions}) AND {f'json_valid({column})' if is_json else 1}",
            words,
        )
