// Groups of horizontal bars, as SVG. Each group has a scale of its own.

const [WIDTH, LABELS, BARS, ROW] = [720, 250, 390, 24];

export function chart(title, groups) {
  const [parts, text] = [
    [],
    (x, y, words, more = "") => `<text x="${x}" y="${y}"${more}>${words}</text>`,
  ];
  let y = 8;
  for (const [heading, bars] of Object.entries(groups)) {
    y += ROW;
    parts.push(text(16, y, heading, ' font-weight="600"'));
    const most = Math.max(...Object.values(bars));
    for (const [name, value] of Object.entries(bars)) {
      y += ROW;
      const width = Math.max(2, Math.round((value / most) * BARS));
      const fill = name.startsWith("Farthing") ? "#b45309" : "#6b7280";
      parts.push(
        text(LABELS - 10, y, name, ' text-anchor="end"'),
        `<rect x="${LABELS}" y="${y - 13}" width="${width}" height="17" fill="${fill}"/>`,
        text(LABELS + width + 8, y, Math.round(value).toLocaleString("en-US")),
      );
    }
    y += ROW / 2;
  }
  const size = `viewBox="0 0 ${WIDTH} ${y + 8}" width="${WIDTH}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="14" role="img">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...parts,
    "</svg>\n",
  ].join("\n");
}
