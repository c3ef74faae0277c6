// What a page downloads: the JavaScript bundled and minified, and each file gzipped.

import { readdirSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

const gzipped = (content) => gzipSync(content, { level: 9 }).length;
const sum = (sizes) => sizes.reduce((total, size) => total + size, 0);

// The bytes that load at once, for a module with this `source` in `folder`, and those of the
// chunks that load on demand.
export async function bundleBytes(source, folder) {
  const { outputFiles, metafile } = await build({
    stdin: { contents: source, resolveDir: folder },
    absWorkingDir: folder,
    outdir: "bundle",
    // A page gets a module's inline copy only in place of its file, which is counted.
    external: ["*_inline.js"],
    format: "esm",
    platform: "browser",
    bundle: true,
    metafile: true,
    minify: true,
    splitting: true,
    write: false,
  });
  const eager = new Set(["bundle/stdin.js"]);
  for (const chunk of eager) {
    const imports = metafile.outputs[chunk].imports;
    for (const { path, kind } of imports) if (kind === "import-statement") eager.add(path);
  }
  const isEager = ({ path }) => [...eager].some((chunk) => path.endsWith(chunk));
  const bytes = (files) => sum(files.map(({ contents }) => gzipped(contents)));
  const atOnce = bytes(outputFiles.filter(isEager));
  return { atOnce, onDemand: bytes(outputFiles) - atOnce };
}

// For the package that `folder` resolves as "farthing", whose modules are in `sdk`.
export async function sdkBytes(folder, sdk) {
  const wasm = (name) => gzipped(readFileSync(`${sdk}/wasm/${name}_bg.wasm`));
  const script = (names, entry = "") =>
    bundleBytes(`export ${names} from "farthing${entry}"`, folder);
  const whole = async (...selection) => sum(Object.values(await script(...selection)));
  const paying = (await script("{ createPayingFetch }")).atOnce;
  const added = async (name) => (await whole(`{ createPayingFetch, ${name} }`)) - paying;
  const worker = async (name) =>
    (await bundleBytes(`export * from "./plugins/worker/${name}.js"`, sdk)).atOnce;
  const transpiler = readdirSync(`${sdk}/vendor`)
    .filter((name) => name.endsWith(".wasm"))
    .map((name) => gzipped(readFileSync(`${sdk}/vendor/${name}`)));
  return {
    http: paying + wasm("core"),
    libp2p: (await added("openChannel")) + wasm("p2p"),
    receipts: (await script("{ verifyReceipt }")).atOnce + wasm("receipts"),
    market: (await whole("*", "/market")) + wasm("market"),
    rails: (await whole("*", "/rails")) + wasm("rails"),
    budget: wasm("budget"),
    search: (await whole("*", "/search")) + wasm("search"),
    solana: (await whole("*", "/solana")) + wasm("solana"),
    plugins: (await script("*", "/plugins")).atOnce + (await worker("guest")),
    transpiler: (await worker("compiler")) + sum(transpiler),
    wallets: await whole("*", "/wallets"),
  };
}
