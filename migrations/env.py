"""Runs the migrations: on Estimator's own connection, or for plain `alembic` on the database in ESTIMATOR_DB."""

from alembic import context
from sqlalchemy import Connection

from estimator.store.engines import begin
from estimator.store.location import locate
from estimator.store.tables import metadata


def migrate(connection: Connection) -> None:
    # Batch mode, because SQLite can alter a table only by rebuilding it.
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()


if context.is_offline_mode():
    context.configure(dialect_name=locate(None).get_backend_name(), literal_binds=True)
    with context.begin_transaction():
        context.run_migrations()
elif "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with begin(locate(None), write=True, foreign_keys=False) as connection:
        migrate(connection)
