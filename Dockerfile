FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/estimator \
    && /opt/estimator/bin/pip install --no-cache-dir "/source[postgres,cluster]"

FROM python:3.11-slim
COPY --from=build /opt/estimator /opt/estimator
ENV PATH="/opt/estimator/bin:$PATH" PYTHONUNBUFFERED=1
# The home folder holds the compiled solver, since the installation is not writable by this user.
RUN useradd --create-home --uid 10001 estimator
USER 10001
WORKDIR /home/estimator
CMD ["estimator", "--help"]
