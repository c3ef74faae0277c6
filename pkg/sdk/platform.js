// What Node has in place of a browser's own. Its entry fills this in.
export const platform = {};
