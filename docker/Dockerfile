# From the repository's root: docker build -f docker/Dockerfile -t fem-epi .
FROM --platform=linux/amd64 python:3.12-slim-bookworm

COPY docker/system-packages.sh /tmp/
RUN sh /tmp/system-packages.sh && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY fem_epi /src/fem_epi
COPY meshes /src/meshes
RUN python -m venv /opt/fem-epi \
    && /opt/fem-epi/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src

# One cache that any user can read and write, for `docker run --user`.
ENV PATH=/opt/fem-epi/bin:$PATH XDG_CACHE_HOME=/var/cache/fem-epi NUMBA_CACHE_DIR=/var/cache/fem-epi/numba MPLCONFIGDIR=/tmp/matplotlib
RUN python -m fem_epi.warm_up && chmod -R a+rwX /var/cache/fem-epi

WORKDIR /work
CMD ["fem-epi", "demo"]
