// Renews the counts and the lists each minute. The form is never replaced, so what is typed in it stays.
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
  for (const id of ["counts", "lists"]) {
    const part = document.getElementById(id);
    if (!inUse(part)) part.replaceWith(fresh.getElementById(id) ?? part);
  }
}, 60000);
