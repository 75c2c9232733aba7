import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";

// The dashboard's folders, from the top. Each imports only from the rows below its own.
const LAYERS = [["pages"], ["review"], ["analysis"], ["chart"], ["api", "widgets"], ["core"]];

function importsRunDownwards(folder, row) {
  const barred = ["main.js", ...LAYERS.slice(0, row + 1).flat()].filter((name) => name !== folder);
  const pattern = {
    regex: `^(\\.\\./)+(${barred.join("|")})(/|$)`,
    message: `${folder}/ may import only from the folders below it: see LAYERS in eslint.config.js.`,
  };
  return {
    files: [`service/dashboard/${folder}/**`],
    rules: { "no-restricted-imports": ["error", { patterns: [pattern] }] },
  };
}

export default defineConfig(
  globalIgnores([".venv/", "build/", "dist/"]),
  js.configs.recommended,
  { files: ["service/dashboard/**"], languageOptions: { globals: globals.browser } },
  { ignores: ["service/dashboard/**"], languageOptions: { globals: globals.nodeBuiltin } },
  LAYERS.flatMap((folders, row) => folders.map((folder) => importsRunDownwards(folder, row))),
);
