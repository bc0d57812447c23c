"""From the ids in the user's own table of persons to the people who were made from its rows."""

import pyarrow.dataset as ds

from microsim.errors import MicrosimError, notify
from microsim.results.ids import is_id
from microsim.results.log_queries import FOUNDERS, logged_families, read_rows, require_log
from microsim.results.run_folder import RunFolder, check_labels

PERSONS_TABLE = "persons_table"
MOST_NAMED = 3


def simulated_id(run: RunFolder, given: object, path: int) -> str:
    """The first logged copy of the row with that id. Any other id is left as it is."""
    check_labels(run, {"path": path})
    require_log(run, path)
    text = str(given).strip()
    if not run.manifest.get("table_ids"):
        return text
    condition = (ds.field("id") == text) & (ds.field("path") == path)
    row = read_rows(run, PERSONS_TABLE, condition)
    if row.empty and is_id(text):
        return text
    if row.empty:
        raise MicrosimError(
            f"{run.folder}: '{text}' is neither an id in its table of persons, nor a simulated "
            "person's id. `microsim people` lists both."
        )
    about, made = f"{run.folder}: the row with the id {text}", int(row["copies"].item())
    if not made:
        expected = row["expected"].item()
        why = f"its weight times the scale is {expected:.3g}, which was rounded to 0. Raise --scale"
        raise MicrosimError(
            f"{about} made nobody on path {path}, as "
            f"{why if expected else 'its weight is 0. Give it a weight'}."
        )
    logged = read_rows(run, FOUNDERS, condition).sort_values("id_copy")
    if logged.empty:
        raise MicrosimError(
            f"{about} made {made:,} {'person' if made == 1 else 'people'}, but in no family that "
            f"is logged. {logged_families(run)}"
        )
    first, *others = logged["person"]
    if made > 1:
        rest = f"No other is logged. {logged_families(run)}"
        if others:
            rest = (
                f"Look up the others that are logged by their own ids: "
                f"{', '.join(others[:MOST_NAMED])}{' and more' * (len(others) > MOST_NAMED)}. "
                f"The people of {run.manifest['start']} have {text} in the column `id`."
            )
        notify(f"{about} made {made:,} people. This is copy {logged['id_copy'].iloc[0]}. {rest}")
    return str(first)
