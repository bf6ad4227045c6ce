# From the repository's root: docker build -f deploy/Dockerfile -t gseg-monitor .
FROM python:3.12-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY gseg_monitor gseg_monitor
COPY scripts/compile_kernels.py ./
ENV NUMBA_CACHE_DIR=/var/cache/gseg-monitor
RUN python -m venv /opt/gseg-monitor \
    && /opt/gseg-monitor/bin/pip install --no-cache-dir --constraint requirements.lock . \
    && rm -r gseg_monitor \
    && /opt/gseg-monitor/bin/python compile_kernels.py

FROM python:3.12-slim-bookworm
RUN useradd --uid 10001 --user-group --home-dir /var/lib/gseg-monitor --create-home gseg
COPY --from=build /opt/gseg-monitor /opt/gseg-monitor
# Kernels suit the processor that built the image. On another kind they are compiled again, and
# Numba reads no cache that it cannot write to.
COPY --from=build --chown=10001:10001 /var/cache/gseg-monitor /var/cache/gseg-monitor
ENV PATH=/opt/gseg-monitor/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/gseg-monitor \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/gseg-monitor
VOLUME /var/lib/gseg-monitor
EXPOSE 9464
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["gseg-monitor"]
CMD ["run", "/etc/gseg-monitor/gseg.yaml"]
