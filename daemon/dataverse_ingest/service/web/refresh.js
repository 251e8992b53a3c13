// Renews the page each minute, but never the form, nor a part that someone is reading or selecting in.
const inUse = (part) =>
  part.contains(document.activeElement) && document.activeElement.matches(":focus-visible") ||
  part.querySelector("details[open]") ||
  !getSelection().isCollapsed && getSelection().containsNode(part, true);

setInterval(async () => {
  if (document.hidden) return;
  const answer = await fetch(location.href).catch(() => null);
  document.getElementById("stale").hidden = Boolean(answer?.ok);
  if (!answer?.ok) return;
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (const id of ["counts", "notices", "lists"]) {
    const part = document.getElementById(id);
    if (!inUse(part)) part.replaceWith(fresh.getElementById(id) ?? part);
  }
}, 60000);
