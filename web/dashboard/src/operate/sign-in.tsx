// Asking for the operator's token.

import { Button, useAction } from "../ui/action.js";
import { Field, Form, type Values } from "../ui/form.js";
import { keepToken, operator } from "./client.js";

export function SignIn() {
  const action = useAction();
  const submit = (value: Values) =>
    action.run("Checking…", async () => {
      const token = value("token").trim();
      const wrong = () => {
        throw new Error("that is not this server's token");
      };
      if (!/^[!-~]+$/.test(token)) wrong();
      await operator(token, wrong).get("budgets");
      keepToken(token);
      return undefined;
    });
  return (
    <Form onSubmit={submit}>
      <Field
        name="token"
        label="Operator token"
        hint="It is in admin.token, beside the database, unless the configuration names another file."
        isSecret
        required
      />
      <div class="row">
        <Button action={action}>Sign in</Button>
      </div>
      {action.news}
    </Form>
  );
}
