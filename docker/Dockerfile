# One image for every Airflow service. Build it from the repository's root, as compose.yaml does.
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[cluster]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/venv /opt/venv
# A new volume takes the owner of the folder that it covers.
RUN useradd --uid 50000 --create-home gridahead \
    && install --directory --owner gridahead /opt/airflow /opt/airflow/logs /lake /state \
    && mkdir /etc/gridahead /opt/gridahead \
    && ln -s /opt/venv/lib/python3.11/site-packages/gridahead/dags /opt/gridahead/dags
ENV PATH=/opt/venv/bin:$PATH PYTHONUNBUFFERED=1
USER 50000
WORKDIR /home/gridahead
CMD ["gridahead", "--help"]
