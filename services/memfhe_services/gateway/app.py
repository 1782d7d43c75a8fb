"""These are the gateway's routes."""

import asyncio
import functools
from contextlib import aclosing
from importlib.resources import files
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import FastAPI, Path, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from memfhe.data.export import predictions_csv, spreadsheet_bytes
from memfhe.errors import ConflictError, MemfheError
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import ID_PATTERN
from memfhe.protocol.transport.peers import Peers
from memfhe_services.gateway.answerers.exported import ExportedAnswerer
from memfhe_services.gateway.answerers.live import LiveAnswerer
from memfhe_services.gateway.choices import Parameters
from memfhe_services.gateway.description import FederationDescription
from memfhe_services.gateway.home import Home
from memfhe_services.gateway.messages import JobStatus, PredictReply, PredictRequest, partial_reply
from memfhe_services.gateway.reading.uploads import Upload
from memfhe_services.gateway.service import Gateway
from memfhe_services.scaffold.app import guarded_router, new_app
from memfhe_services.scaffold.config import GatewayConfig
from memfhe_services.scaffold.replies import problem_response, problems
from memfhe_services.scaffold.revisions import keep_up
from memfhe_user.explaining import explained_class, in_focus

_CONSOLE = FilePath(__file__).with_name("console")

JobId = Annotated[str, Path(pattern=ID_PATTERN, examples=["7a" * 16])]
Partial = Annotated[bool, Query(description="Accept the rows that a failed job had finished.")]

_ROWS_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": PredictRequest.model_json_schema()},
        "multipart/form-data": {"schema": Upload.model_json_schema()},
    },
}


class CSVResponse(Response):
    media_type = "text/csv"


def create_app(kit: Kit, config: GatewayConfig, passphrase: str | None = None) -> FastAPI:
    """Make a gateway that asks the kit's federation, and follows its revisions."""
    answerer, peers = functools.partial(LiveAnswerer, kit, passphrase, config.deadline), Peers(kit)
    app = _app(gateway := Gateway(kit, config, answerer))
    gateway.chores.append(lambda: aclosing(peers))
    keep_up(app, gateway, kit, peers)
    return app


def create_model_app(model: FilePath, home: Home, config: GatewayConfig) -> FastAPI:
    """Make a gateway that answers from an exported model. A kit adds its adaptation."""
    kit = home if isinstance(home, Kit) else None
    return _app(Gateway(home, config, functools.partial(ExportedAnswerer, model, kit)))


def _app(gateway: Gateway) -> FastAPI:
    config, router = gateway.config, guarded_router()

    @router.post(
        "/predict",
        response_model=PredictReply,
        responses={
            202: {"model": JobStatus, "description": "A job has begun"},
            **problems(404, 409),
        },
        openapi_extra={"requestBody": _ROWS_BODY, "parameters": Parameters.declared()},
    )
    async def predict(request: Request) -> PredictReply | Response:
        """Answer rows. A long batch becomes a job, at the address in the Location header."""
        kind, app = request.headers.get("content-type", ""), request.state.caller
        asked, notes = Parameters.of(request.query_params)
        submission = await gateway.read(await _body(request), kind, asked)
        submission.notes.extend(notes)
        if asked.background or len(submission.rows) > config.max_direct_rows:
            job = await gateway.start_job(app, submission)
            return JSONResponse(job.model_dump(), 202, {"location": f"/v1/jobs/{job.id}"})
        try:
            return await gateway.predict(app, submission)
        except MemfheError as error:
            if partial := partial_reply(error, submission.ids, submission.notes):
                return await problem_response(request, error, partial=partial)
            raise

    @router.get("/jobs/{job_id}", responses=problems(404))
    async def get_job(request: Request, job_id: JobId) -> JobStatus:
        """Get a job's progress and, in the end, its result or its error."""
        return gateway.jobs.status(request.state.caller, job_id)

    @router.delete("/jobs/{job_id}", status_code=204, responses=problems(404))
    async def delete_job(request: Request, job_id: JobId) -> None:
        """Cancel a job, or drop its result."""
        await gateway.jobs.delete(request.state.caller, job_id)

    @router.get("/jobs/{job_id}/csv", response_class=CSVResponse, responses=problems(404, 409))
    async def get_job_csv(request: Request, job_id: JobId, partial: Partial = False) -> Response:
        """Get a finished job's answers as a CSV file."""
        job = gateway.jobs.status(request.state.caller, job_id)
        if (result := job.result or (job.partial if partial else None)) is None:
            hint = "; ?partial=true gives the rows that it finished" if job.partial else ""
            raise ConflictError(f"the job has no result{hint}")
        threshold = gateway.jobs.options(request.state.caller, job_id).threshold
        focus = None
        if result.effects:
            method, _ = await gateway.answerer.current()
            focus = explained_class(method, threshold)
        return CSVResponse(await asyncio.to_thread(_csv, result, focus))

    @router.get("/federation")
    async def get_federation() -> FederationDescription:
        """Get what the federation predicts, its features, your key, and each member's health.

        If an exported model answers, that is named in place of the key and the members.
        """
        return await gateway.answerer.describe()

    description = "Gives your app an answer for one plain call. Any secret key stays here."
    app = new_app(gateway, "memfhe gateway", description, router)
    app.add_route("/", lambda _: FileResponse(_CONSOLE / "index.html"), include_in_schema=False)
    app.add_route("/docs", lambda _: FileResponse(_CONSOLE / "docs.html"), include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", StaticFiles(directory=_CONSOLE))
    return app


async def _body(request: Request) -> bytes:
    """Read the body. `Request.body` would copy it, and keep the copy until the reply."""
    return b"".join([piece async for piece in request.stream() if piece])


def _csv(result: PredictReply, focus: str | None) -> bytes:
    marked = result.incomplete_rows + result.unfinished_rows
    effects = in_focus(result.effects, result.labels, focus)
    columns = result.probabilities, result.mostly_filled_rows, effects
    text = predictions_csv(
        result.labels,
        result.ids,
        marked,
        "id",
        *columns,
        classes=result.classes,
        threshold=result.threshold,
        withheld=result.withheld,
        intervals=result.intervals,
        time=result.time,
        estimates=result.estimates,
        estimate_of=result.estimate_of,
    )
    return spreadsheet_bytes(text)
