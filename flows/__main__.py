"""The process behind `wattworth serve` that starts the runs of deployments."""

from wattworth.flows.deployments import serve

if __name__ == "__main__":
    serve()
