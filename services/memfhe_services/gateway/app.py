"""The gateway's routes."""

from importlib.resources import files
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import FastAPI, Path, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from memfhe.data.export import predictions_csv, spreadsheet_bytes
from memfhe.errors import ConflictError
from memfhe.protocol.kit import Kit
from memfhe_services.app import guarded_router, new_app
from memfhe_services.config import GatewayConfig
from memfhe_services.gateway.inputs import REQUEST_BODY, read_rows
from memfhe_services.gateway.messages import FederationDescription, JobStatus, PredictReply
from memfhe_services.gateway.service import Gateway
from memfhe_services.replies import problems

_CONSOLE = FilePath(__file__).with_name("console")

JobId = Annotated[str, Path(pattern="^[0-9a-f]{32}$", examples=["7a" * 16])]
Background = Annotated[bool, Query(description="Make a job, however few the rows.")]


class CSVResponse(Response):
    media_type = "text/csv"


def create_app(kit: Kit, config: GatewayConfig, passphrase: str | None = None) -> FastAPI:
    gateway, router = Gateway(kit, config, passphrase), guarded_router()

    @router.post(
        "/predict",
        response_model=PredictReply,
        responses={
            202: {"model": JobStatus, "description": "A job has begun"},
            **problems(404, 409),
        },
        openapi_extra={"requestBody": REQUEST_BODY},
    )
    async def predict(request: Request, background: Background = False) -> PredictReply | Response:
        """Classify rows. A long batch becomes a job, at the address in the Location header."""
        data = await read_rows(request, kit.federation.settings, config.max_body_bytes)
        answer = await gateway.predict(data, background)
        if isinstance(answer, JobStatus):
            return JSONResponse(answer.model_dump(), 202, {"location": f"/v1/jobs/{answer.id}"})
        return answer

    @router.get("/jobs/{job_id}", responses=problems(404))
    async def get_job(job_id: JobId) -> JobStatus:
        """A job's progress and, in the end, its result or its error."""
        return gateway.jobs.status(job_id)

    @router.delete("/jobs/{job_id}", status_code=204, responses=problems(404))
    async def delete_job(job_id: JobId) -> None:
        """Cancel a job, or drop its result."""
        gateway.jobs.delete(job_id)

    @router.get("/jobs/{job_id}/csv", response_class=CSVResponse, responses=problems(404, 409))
    async def get_job_csv(job_id: JobId) -> Response:
        """A finished job's labels as a CSV file."""
        if (result := gateway.jobs.status(job_id).result) is None:
            raise ConflictError("the job has no result")
        return CSVResponse(spreadsheet_bytes(predictions_csv(result.labels, result.ids)))

    @router.get("/federation")
    async def get_federation() -> FederationDescription:
        """The federation's classes and features, your key, and each member's health."""
        return await gateway.describe()

    description = "Gives your app a label for one plain call. The secret key stays here."
    app = new_app(gateway, "memfhe gateway", description, router)
    app.add_route("/", lambda _: FileResponse(_CONSOLE / "index.html"), include_in_schema=False)
    app.add_route("/docs", lambda _: FileResponse(_CONSOLE / "docs.html"), include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", StaticFiles(directory=_CONSOLE))
    return app
