"""Every failure as JSON with a sentence and a field."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from kickdist.reports.tables import printable
from serve.backend import Refusal

RETRY_SECONDS = 1
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": str(RETRY_SECONDS)}}
_SENTENCES = {
    404: "There is nothing at this address. See /docs for what there is.",
    405: "This address does not take that method. See /docs for those it takes.",
}


def answer(refusal: Refusal) -> JSONResponse:
    field = None if refusal.field is None else printable(refusal.field)
    body = {"message": printable(refusal.message), "field": field}
    return JSONResponse(body, refusal.status, _HEADERS.get(refusal.status))


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(_: Request, error: Refusal) -> JSONResponse:
        return answer(error)

    @app.exception_handler(RequestValidationError)
    async def bad_query(_: Request, error: RequestValidationError) -> JSONResponse:
        problem = error.errors()[0]
        field = str(problem["loc"][-1])
        return answer(Refusal(422, f"{field} {problem['msg'].removeprefix('Input ')}.", field))

    @app.exception_handler(HTTPException)
    async def misdirected(_: Request, error: HTTPException) -> JSONResponse:
        response = answer(Refusal(error.status_code, _SENTENCES.get(error.status_code, error.detail)))
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(Exception)
    async def failed(_: Request, error: Exception) -> JSONResponse:
        return answer(Refusal(500, "The server failed. Its log says why."))
