// A click on a heading sorts by that column, a second reverses it, and a third restores the order.
for (const table of document.querySelectorAll("table")) {
  const headings = [...table.tHead.lastElementChild.cells];
  const blocks = [...table.tBodies].map((body) => [body, [...body.rows]]);
  const rows = [...table.tBodies].flatMap((body) => [...body.rows]).filter((row) => row.querySelector("td"));
  const sorted = table.createTBody();
  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.onkeydown = (event) => event.key === "Enter" && heading.click();
    heading.onclick = () => {
      const order = { ascending: "descending", descending: null }[heading.ariaSort] ?? (heading.ariaSort ? null : "ascending");
      for (const other of headings) other.ariaSort = other === heading ? order : null;
      for (const [body, own] of blocks) {
        body.append(...own);
        body.hidden = Boolean(order);
      }
      if (!order) return;
      const sign = order === "ascending" ? 1 : -1;
      const isFigure = rows.some((row) => row.cells[column].dataset.value);
      sorted.append(...[...rows].sort((first, second) => {
        const [a, b] = [first.cells[column], second.cells[column]];
        if (!isFigure) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
        // Blanks go last either way.
        if (!a.dataset.value || !b.dataset.value) return !a.dataset.value - !b.dataset.value;
        return sign * (a.dataset.value - b.dataset.value);
      }));
    };
  });
}
