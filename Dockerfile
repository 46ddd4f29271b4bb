FROM python:3.12-slim AS install
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY tidepath tidepath
COPY services services
COPY nginx nginx
RUN python -m venv /opt/tidepath
RUN /opt/tidepath/bin/pip install --constraint requirements.lock ".[tables]"

FROM python:3.12-slim
# osmium's wheel links against expat.
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group tidepath \
    && install --directory --owner tidepath --group tidepath /archive /cache /config /data /kept
COPY --from=install /opt/tidepath /opt/tidepath
ENV PATH=/opt/tidepath/bin:$PATH TIDEPATH_CACHE=/cache TIDEPATH_HOST=0.0.0.0 TIDEPATH_PORT=8000
USER 10001:10001
WORKDIR /data
RUN tidepath warm-up
EXPOSE 8000
CMD ["tidepath", "up", "--state", "/data/state"]
