"""Requests that are small to send and huge to expand, and honest large ones, at default limits."""

import gzip
import io
import json
import secrets
import ssl
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import openpyxl
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.crypto.circuits import installed_circuits
from memfhe.data import Dataset
from memfhe.founding.folder import found_federation
from memfhe.protocol.members.kit import Kit
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.summary import Summary
from memfhe_cli.deploy.launcher import launched
from memfhe_user import Keyring

SECONDS, BYTES = sized(3, 600), sized(500, 1500) * 10**6  # the targets, which a tiny run is spared
CAP = 1500 * 10**6  # a service is killed when it and its children hold this much
NAMES = tuple(f"value {number}" for number in range(30))
RANDOM = np.random.default_rng(0)
K = sized(1000, 10)  # the unit of a request's size
ROWS = 100 * K  # the most that a gateway takes
LIMITS = sized({}, {"MEMFHE_MAX_ROWS": str(ROWS)})

Case = tuple[str, int, dict[str, Any]]  # its name, the right status, and httpx's arguments


def upload(content: bytes) -> dict[str, Any]:
    return {"files": {"file": content}}


def written(write: Callable[[io.BytesIO], object]) -> dict[str, Any]:
    write(file := io.BytesIO())
    return upload(file.getvalue())


def as_json(content: bytes) -> dict[str, Any]:
    return {"content": content, "headers": {"content-type": "application/json"}}


def rows_json(rows: list[Any]) -> dict[str, Any]:
    return as_json(json.dumps({"rows": rows}, separators=(",", ":")).encode())


def repeated_string(file: io.BytesIO) -> None:
    column = pa.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), ["x" * 50_000])
    table = pa.table({NAMES[0]: column} | dict.fromkeys(NAMES[1:], np.zeros(ROWS)))
    pq.write_table(table, file, compression="zstd", store_schema=False)


def far_bold_cell(file: io.BytesIO) -> None:
    book = openpyxl.Workbook()
    for row in (NAMES, range(30), range(1, 31)):
        book.active.append(list(row))
    book.active["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    book.save(file)


def table_cases() -> Iterator[Case]:
    yield "Parquet, one long string repeated", 422, written(repeated_string)
    wide = np.zeros((1, 30_000 * K), np.uint8)
    yield "NPZ, one very wide row", 422, written(lambda f: np.savez_compressed(f, X=wide))
    photo = Image.fromarray(RANDOM.integers(0, 256, (30, 40, 3), np.uint8)).resize((4000, 3000))
    yield "A 12-megapixel photo", 422, written(lambda file: photo.save(file, "JPEG"))
    table = RANDOM.normal(size=(ROWS, 30)).round(3)
    yield "JSON, numbers as strings", 422, rows_json(table.astype(str).tolist())
    line = b"0," * 29 + b"0\n"
    yield "Gzipped CSV of 120 MB", 413, upload(gzip.compress(line * 2000 * K))
    yield "Gzipped CSV of 250 MB", 413, upload(gzip.compress(line * 4200 * K))
    yield "Gzipped CSV, one line of 120 MB", 422, upload(gzip.compress(b"0," * 60_000 * K))
    yield "A workbook with a far bold cell", 202, written(far_bold_cell)
    yield "JSON, 20 million empty rows", 413, as_json(b'{"rows":[%b[]]}' % (b"[]," * 20_000 * K))
    yield "JSON, one very wide row", 422, as_json(b'{"rows":[[%b0]]}' % (b"0," * 30_000 * K))


def honest_table_cases() -> Iterator[Case]:
    table = RANDOM.normal(size=(ROWS, 30)).round(3)
    yield "100,000 rows as JSON", 202, rows_json(table.tolist())
    objects = [dict(zip(NAMES, row, strict=True)) for row in table.tolist()]
    yield "100,000 rows as JSON objects", 202, rows_json(objects)
    yield "100,000 rows as CSV", 202, written(lambda file: np.savetxt(file, table, "%g", ","))


def honest_image_cases() -> Iterator[Case]:
    shape = (10 * K, 28, 28)
    images = RANDOM.integers(0, 256, shape, np.uint8) * (RANDOM.random(shape) < 0.2)
    idx = b"\0\0\x08\x03" + np.array(shape, ">u4").tobytes() + images.tobytes()
    flat = images.reshape(len(images), -1)
    yield "10,000 images as gzipped IDX", 202, upload(gzip.compress(idx, 1))
    yield "10,000 images as CSV", 202, written(lambda file: np.savetxt(file, flat, "%d", ","))
    yield "10,000 images as JSON", 202, rows_json(flat.tolist())


def party_cases() -> Iterator[Case]:
    yield "32 MB of rows, to a party", 413, {"content": bytes(32_000 * K)}
    yield "16 MB of JSON as a block, to a party", 422, rows_json([[0] * 30] * 260 * K)


def resident_bytes(pid: int) -> int:
    """With its children, but for any that is just starting and still shares its parent's memory."""
    service, sizes = psutil.Process(pid), {}
    for process in (service, *service.children(recursive=True)):
        with suppress(psutil.Error):
            command = process.cmdline()
            if process is service or command != psutil.Process(process.ppid()).cmdline():
                sizes[process.pid] = process.memory_info().rss
    return sum(sizes.values())


def watch(pid: int, send: Callable[[], httpx.Response], probe: Callable[[], object]) -> tuple:
    """The reply, its seconds, the service's peak memory, and its slowest health check."""

    def timed(call: Callable[[], Any]) -> tuple[Any, float]:
        start = time.perf_counter()
        return call(), time.perf_counter() - start

    def slowest_probe() -> float:
        slowest = timed(probe)[1]
        while not sending.done():
            time.sleep(0.02)
            slowest = max(slowest, timed(probe)[1])
        return slowest

    with ThreadPoolExecutor(2) as pool:
        sending = pool.submit(timed, send)
        probing, peak = pool.submit(slowest_probe), resident_bytes(pid)
        while not sending.done():
            if (peak := max(peak, resident_bytes(pid))) > CAP:
                with suppress(psutil.NoSuchProcess):
                    for process in (*psutil.Process(pid).children(), psutil.Process(pid)):
                        process.kill()
                raise SystemExit(f"the service passed the cap of {CAP // 10**6} MB")
            time.sleep(0.02)
        return *sending.result(), peak, probing.result()


def measure(
    kit: Kit, user: Kit, cases: Iterator[Case], *, bounded: bool = True
) -> Iterator[list[object]]:
    is_gateway = kit.role == "user"
    block = f"/v1/queries/{secrets.token_hex(16)}/block"
    path = "/v1/predict?background=true" if is_gateway else block
    trust = ssl.create_default_context(cadata=kit.federation.authority)
    address = kit.member.address or kit.gateway
    http = httpx.Client(base_url=address, verify=trust, timeout=60, trust_env=False)
    with launched([kit], LIMITS) as (service,), http:
        for name, status, arguments in cases:
            token = kit.api_token_file.read_text() if is_gateway else user.token_for(kit.member)
            http.headers["authorization"] = f"Bearer {token}"
            size = len((request := http.build_request("POST", path, **arguments)).read())
            reply, seconds, peak, stall = watch(
                service.process.pid, lambda r=request: http.send(r), lambda: http.get("/healthz")
            )
            if reply.status_code == 202:
                http.delete(reply.headers["location"])
            right = reply.status_code == status or {reply.status_code, status} == {413, 422}
            met = (
                "yes" if right and (not bounded or (seconds <= SECONDS and peak <= BYTES)) else "NO"
            )
            figures = f"{seconds:.2f}", peak // 10**6, round(stall * 1000)
            print(name, reply.status_code, *figures, file=sys.stderr)
            yield [name, f"{size // 1000:,}", reply.status_code, *figures, met]


def federation(folder: Path, sample: Dataset) -> tuple[Kit, Kit]:
    found_federation(folder, choose_settings(Summary.of(sample)), ["party"])
    for circuit in installed_circuits():  # or making keys would count towards the first batch
        Keyring(folder / "user").secret_key(circuit.name)
    return Kit(folder / "user"), Kit(folder / "party")


if __name__ == "__main__":
    report, labels = Report(needs_data=False), np.array(["a", "b"] * 50, object)
    pixels = tuple(f"x{number}" for number in range(1, 785))
    with tempfile.TemporaryDirectory() as folder:
        sample = Dataset(RANDOM.normal(size=(100, 30)), NAMES, labels)
        user, party = federation(Path(folder, "table"), sample)
        rows = [*measure(user, user, table_cases()), *measure(party, user, party_cases())]
        honest = [*measure(user, user, honest_table_cases(), bounded=False)]
        sample = Dataset(RANDOM.integers(0, 256, (100, 784)), pixels, labels, image=(28, 28))
        user, _ = federation(Path(folder, "images"), sample)
        honest += measure(user, user, honest_image_cases(), bounded=False)
    header = ["Request", "KB", "Status", "Seconds", "Peak MB", "Slowest /healthz, ms"]
    report.table(
        [*header, "On target"],
        rows,
        f"The target is the right answer within {SECONDS} s and {BYTES // 10**6} MB. Memory is the "
        "whole service's with its child processes, and keys are made beforehand. "
        "202 means read, stored and begun as a job.",
    )
    report.table([*header, "Accepted"], honest, "Honest large requests, which must be accepted.")
    raise SystemExit(any(row[-1] != "yes" for row in (*rows, *honest)))
