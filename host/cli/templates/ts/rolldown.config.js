// The build bundles plugin.ts with what it imports, except for what the host provides.
export default { external: [/^farthing:/] };
