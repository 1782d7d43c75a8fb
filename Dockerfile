# Two images: `party`, which has no Concrete, and `service`, for the cloud, Dask and the gateway.
# Kits are mounted at run time; no secret is ever copied in.
ARG BASE_IMAGE=python:3.12-slim-bookworm

FROM ${BASE_IMAGE} AS party-packages
RUN python3 -m venv /opt/memfhe
ENV PATH=/opt/memfhe/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
# The pinned sets are complete, so --no-deps loses nothing but Concrete's torch.
# Modules are compiled now, since the root will be read-only; compileall uses every core.
COPY requirements/party.txt /tmp/
RUN pip install --no-deps --no-compile --requirement /tmp/party.txt \
    && python -m compileall -q -j0 -x /tests/ /opt/memfhe/lib
# With --build-arg IMAGES=yes, they can read DICOM and run a network as the encoder.
ARG IMAGES=no
COPY requirements/images.txt /tmp/
RUN if [ "$IMAGES" = yes ]; then pip install --no-deps --requirement /tmp/images.txt; fi
# /kit and /kits/* give their owner to the volumes that are mounted on them.
RUN useradd --uid 10001 --no-create-home --home-dir /tmp memfhe \
    && install -d -o memfhe -g memfhe -m 700 /kit /kits \
        /kits/cloud /kits/cluster /kits/clinic /kits/hospital /kits/lab /kits/user
COPY scripts/probe /usr/local/bin/memfhe-probe
ENV MEMFHE_KIT=/kit PYTHONUNBUFFERED=1
ENTRYPOINT ["memfhe"]

FROM party-packages AS service-packages
RUN apt-get update \
    && apt-get install --yes --no-install-recommends binutils \
    && rm -rf /var/lib/apt/lists/*
COPY requirements/service.txt /tmp/
RUN pip install --no-deps --no-compile --requirement /tmp/service.txt \
    && python -m compileall -q -j0 -x /tests/ /opt/memfhe/lib

FROM party-packages AS wheel
COPY . /source
RUN pip wheel --no-deps --wheel-dir /wheel /source

FROM party-packages AS party
COPY --from=wheel /wheel /tmp/wheel
RUN pip install --no-deps /tmp/wheel/*.whl
USER 10001:10001

FROM service-packages AS service
COPY --from=wheel /wheel /tmp/wheel
RUN pip install --no-deps /tmp/wheel/*.whl
USER 10001:10001
