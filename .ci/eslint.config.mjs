import js from "@eslint/js";

// tsc knows the browser's names, and so it is the one to find those that are undefined.
export default [js.configs.recommended, { rules: { "no-undef": "off", "no-var": "error", "prefer-const": "error" } }];
