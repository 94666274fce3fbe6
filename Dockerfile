# An image that serves, trains and searches, on CPUs or on NVIDIA GPUs.
#
#   docker build -t kickdist .
#   docker run --rm -p 127.0.0.1:8000:8000 kickdist
#   docker run --rm --gpus all --user "$(id -u)" -v "$PWD:/data" kickdist kickdist train --data kicks --out run
#
# PyTorch's wheels bring their own CUDA libraries, so the host needs only a driver and the container toolkit.
FROM python:3.12-slim

ENV PATH=/opt/venv/bin:$PATH \
    PIP_NO_CACHE_DIR=1 \
    PYTHONUNBUFFERED=1
WORKDIR /opt/kickdist

# The dependencies, installed for an empty package: this layer changes only when pyproject.toml does.
COPY pyproject.toml .
RUN python3 -m venv /opt/venv \
    && mkdir configs kickdist serve slurm tune && touch README.md \
    && echo '__version__ = "0"' > kickdist/__init__.py \
    && pip install '.[all]' \
    && pip uninstall --yes kickdist \
    && rm -r configs kickdist serve slurm tune README.md

COPY . .
# The home folder is open to all, so that the image also runs under `--user` with any id.
RUN pip install --no-deps --editable . \
    && python -m compileall -q . \
    && useradd --uid 1000 --create-home kickdist \
    && install -d -m 1777 /home/kickdist /data

ENV HOME=/home/kickdist \
    USER=kickdist \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 1000
WORKDIR /data
EXPOSE 8000
# All of the container's own addresses: `-p` decides who can reach them.
CMD ["kickdist", "serve", "--host", "0.0.0.0"]
