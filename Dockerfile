# .ci/rehearse_image.py runs these instructions without an engine. It expects every path under /opt/pricer.
FROM python:3.11-slim AS build
WORKDIR /opt/pricer/source
COPY . .
RUN python -m venv /opt/pricer/venv \
    && /opt/pricer/venv/bin/pip install --quiet --no-cache-dir --constraint constraints.txt .
COPY --chmod=755 docker/entrypoint.sh /opt/pricer/venv/bin/entrypoint
# Numba finds compiled code by its source's path, so the environment keeps its path in the next stage.
RUN PRICER_KERNEL_CACHE=/opt/pricer/kernels /opt/pricer/venv/bin/entrypoint compile \
    && chmod -R a+rX /opt/pricer/kernels /opt/pricer/venv

FROM python:3.11-slim
COPY --from=build /opt/pricer/venv /opt/pricer/venv
COPY --from=build /opt/pricer/kernels /opt/pricer/venv/kernels
ENV PATH=/opt/pricer/venv/bin:$PATH \
    PRICER_HOST=0.0.0.0 \
    PRICER_PORT=8000
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['PRICER_PORT']), timeout=4); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["/opt/pricer/venv/bin/entrypoint"]
CMD ["serve"]
