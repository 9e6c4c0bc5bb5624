// A figure's labels are too small on a phone, so a tap or Enter opens it in a dialog, where it is
// larger and can be panned.
for (const image of document.querySelectorAll("article figure img")) {
  const opener = document.createElement("button");
  opener.className = "enlarge";
  opener.title = "Enlarge";
  (image.closest("a") ?? image).replaceWith(opener);
  opener.append(image);

  opener.addEventListener("click", () => {
    const dialog = document.createElement("dialog");
    dialog.className = "enlarged";
    dialog.ariaLabel = "Enlarged figure";
    dialog.innerHTML = '<button class="close-dialog">Close</button><div tabindex="0" autofocus></div>';
    dialog.lastChild.append(Object.assign(new Image(), { src: image.src, alt: image.alt }));
    dialog.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    // The theme would take the arrow keys to mean "next page".
    dialog.addEventListener("keydown", (event) => event.stopPropagation());
    document.body.append(dialog);
    dialog.showModal();
  });
}
