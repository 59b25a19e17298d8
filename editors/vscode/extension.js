const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("dftc").get("path"), args: ["lsp"] };
  // Tables are sent too, so that a model sees their unsaved rows.
  const documentSelector = [{ language: "dft" }, { scheme: "file", pattern: "**/*.{csv,tsv}" }];
  client = new LanguageClient("dftc", "dftc", server, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
