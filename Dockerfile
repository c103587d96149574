# This image has a compiler, which photutils needs on ARM.
FROM python:3.11-trixie AS build
RUN python -m venv /opt/openastro
COPY requirements/base.txt /tmp/base.txt
RUN /opt/openastro/bin/pip install --no-cache-dir --no-deps -r /tmp/base.txt
COPY . /tmp/source
RUN /opt/openastro/bin/pip install --no-cache-dir --no-deps /tmp/source

FROM python:3.11-slim-trixie

# PostgreSQL's own tools can back up a database that requires TLS; the embedded ones cannot.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 openastro \
    && install -d -o openastro -g openastro -m 700 /data

COPY --from=build /opt/openastro /opt/openastro

ENV PATH=/opt/openastro/bin:$PATH OPENASTRO_DATA_DIR=/data PYTHONUNBUFFERED=1
USER openastro
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["openastro", "up", "--host", "0.0.0.0"]
