"""Read out a private federation's model, by asking about each of its features alone.

The sums for such a row are the parties' weights for that feature, added up under encryption. So the
user learns no party's own part, and nothing that any user who gets risks could not work out.
"""

from dataclasses import replace

import numpy as np

from memfhe.crypto.scales import WEIGHT_SCALE
from memfhe.errors import ForbiddenError, QuorumError, UnavailableError
from memfhe.study.exported import ExportedModel, exportable
from memfhe_user.connection import Connection
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup


async def read_out(connection: Connection) -> ExportedModel:
    """Every party has to vote, and to allow it."""
    exportable(connection.kit.federation)
    await connection.require_answers()
    federation = await connection.federation(ask=True)
    units, classes = np.eye(len(exportable(federation).means)), federation.settings.classes
    options = QueryOptions(quorum=len(federation.parties), release="scores")
    setup = replace(QuerySetup.of(options, federation), exports=True)
    key = await connection.key_for(setup)
    size = setup.circuit.rows_per_query(setup.shape(len(units)))
    sums, models, spent = [], set(), []
    for start in range(0, len(units), size):
        with connection.query(setup, key) as query:
            try:
                found = await query.run(units[start:][:size], connection.deadline, lambda _: None)
            except QuorumError as error:
                causes = "; ".join(error.missing.values())
                if any(isinstance(cause, ForbiddenError) for cause in query.failures.values()):
                    raise ForbiddenError(
                        f"an export needs every party's leave: {causes}. A party gives it with "
                        "`memfhe policy --allow export`"
                    ) from None
                raise QuorumError(f"an export needs every party: {causes}", error.missing) from None
        sums += [[row[name] for name in classes] for row in found.sums or () if row]
        models |= {(name, receipt.model or "") for name, receipt in query.receipts.items()}
        spent += [receipt.epsilon for receipt in query.receipts.values()]
    if sorted(name for name, _ in models) != setup.parties:
        raise UnavailableError("a party's model changed, or its receipt was lost; export again")
    weights = np.rint(np.array(sums).T * WEIGHT_SCALE).astype(np.int64)
    return ExportedModel.of(
        federation, weights, dict(sorted(models)), federation.epsilon(spent) or 0
    )
