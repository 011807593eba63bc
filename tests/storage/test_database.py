"""What a load does to the views of a database that exists already."""

import pytest

from gridtoll.storage.connection import engine
from gridtoll.storage.database import LAYOUT, define

VIEW_TEXT = "SELECT sql FROM duckdb_views() WHERE view_name = 'billed_charges'"
VIEW_IDS = "SELECT view_oid FROM duckdb_views() WHERE NOT internal ORDER BY view_name"


@pytest.fixture
def loaded():
    with engine() as connection:
        define(connection)
        connection.execute("INSERT INTO workspace (layout) VALUES (?)", [LAYOUT])
        yield connection


def test_views_are_made_anew_only_for_another_layout(loaded):
    made = loaded.sql(VIEW_IDS).fetchall()
    define(loaded)
    assert loaded.sql(VIEW_IDS).fetchall() == made
    loaded.execute("UPDATE workspace SET layout = 'of another release'")
    define(loaded)
    assert set(loaded.sql(VIEW_IDS).fetchall()).isdisjoint(made)


@pytest.mark.parametrize(
    "harm", ["DROP VIEW billed_charges", "CREATE OR REPLACE VIEW billed_charges AS {query} LIMIT 1"]
)
def test_a_view_that_an_analyst_changed_is_restored(loaded, harm):
    ((text,),) = loaded.sql(VIEW_TEXT).fetchall()
    loaded.execute(harm.format(query=text.partition(" AS ")[2].rstrip(";\n")))
    assert loaded.sql(VIEW_TEXT).fetchall() != [(text,)]
    define(loaded)
    assert loaded.sql(VIEW_TEXT).fetchall() == [(text,)]
