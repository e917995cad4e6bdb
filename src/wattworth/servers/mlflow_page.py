"""MLflow's start page, with two habits of its UI mended.

The UI opens each experiment on its GenAI view until the browser has stored another choice. And it adds a
saved view's filter to the address, after which a reload ignores that view's columns.
"""

from importlib.resources import files

from starlette.responses import HTMLResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_SCRIPT = """<script>
localStorage["mlflow.workflowType_v1"] ??= JSON.stringify("machine_learning");
{
  const [page, query] = location.hash.split("?");
  const view = new URLSearchParams(query).get("viewStateShareKey");
  const kept = new URLSearchParams({workflowType: "machine_learning", viewStateShareKey: view});
  if (view) history.replaceState(null, "", `${page}?${kept}`);
}
</script>"""


def with_start_page(mlflow: ASGIApp) -> ASGIApp:
    """Return MLflow's application, with our script at the head of its start page."""
    page = (files("mlflow.server") / "js" / "build" / "index.html").read_text(encoding="utf-8")
    start_page = HTMLResponse(page.replace("</title>", f"</title>{_SCRIPT}", 1))

    async def application(scope: Scope, receive: Receive, send: Send) -> None:
        is_start = scope["type"] == "http" and scope["path"] == "/"
        await (start_page if is_start else mlflow)(scope, receive, send)

    return application
