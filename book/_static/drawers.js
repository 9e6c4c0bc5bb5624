// On a narrow screen the theme opens the menu and the contents as dialogs. This names their
// buttons, and adds the ways to close them that it lacks.
for (const [side, name] of [["primary", "Menu"], ["secondary", "Contents"]]) {
  const opener = document.querySelector(`.${side}-toggle`);
  const drawer = document.getElementById(`pst-${side}-sidebar-modal`);
  if (!opener || !drawer) continue;
  opener.title = opener.ariaLabel = name;

  // The theme moves the sidebar's children into the dialog while it is open.
  const closer = document.createElement("button");
  closer.className = "close-dialog";
  closer.textContent = "Close";
  document.getElementById(`pst-${side}-sidebar`).prepend(closer);

  let followedLink = false;
  drawer.addEventListener("click", ({ target }) => {
    followedLink = Boolean(target.closest("a"));
    if (followedLink || target === closer) drawer.close();
  });
  drawer.addEventListener("close", () => {
    if (!followedLink) opener.focus({ preventScroll: true });
    followedLink = false;
  });
}
