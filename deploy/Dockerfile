# From the repository's root: docker build -f deploy/Dockerfile -t pcomimo .
FROM python:3.11-slim

# KubeRay's health probes call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/pcomimo
# KubeRay submits jobs through Ray's dashboard, which is in its default extra.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir /opt/pcomimo 'ray[default]==2.61.0' \
    && install /opt/pcomimo/deploy/start-node.sh /usr/local/bin/ \
    && useradd --create-home --uid 1000 pcomimo

USER 1000
WORKDIR /home/pcomimo
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

CMD ["pcomimo", "--help"]
