// Forms and their fields.

import type { ComponentChildren } from "preact";
import { useId } from "preact/hooks";

/** Gives a field's text by its name. */
export type Values = (name: string) => string;

export function Form({
  onSubmit,
  children,
}: {
  onSubmit(values: Values): void;
  children: ComponentChildren;
}) {
  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        const data = new FormData(event.currentTarget);
        onSubmit((name) => String(data.get(name) ?? ""));
      }}
    >
      {children}
    </form>
  );
}

interface FieldProps {
  name: string;
  label: string;
  hint?: string;
  initial?: string | number;
  required?: boolean;
}

function Labelled({
  id,
  label,
  hint,
  children,
}: FieldProps & { id: string; children: ComponentChildren }) {
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

function useControl({ name, hint, required }: FieldProps) {
  const id = useId();
  return { id, name, required, "aria-describedby": hint && `${id}-hint` };
}

export function Field(props: FieldProps & { isSecret?: boolean; range?: [number, number] }) {
  const control = {
    ...useControl(props),
    defaultValue: String(props.initial ?? ""),
    autocomplete: "off",
  };
  return (
    <Labelled {...props} id={control.id}>
      {props.range ? (
        <input {...control} type="number" min={props.range[0]} max={props.range[1]} />
      ) : props.isSecret ? (
        <input {...control} type="password" />
      ) : (
        <input {...control} type="text" spellcheck={false} />
      )}
    </Labelled>
  );
}

export function TextArea(props: FieldProps & { rows: number }) {
  const control = useControl(props);
  return (
    <Labelled {...props} id={control.id}>
      <textarea
        {...control}
        rows={props.rows}
        spellcheck={false}
        defaultValue={String(props.initial ?? "")}
      />
    </Labelled>
  );
}

interface SelectProps extends FieldProps {
  /** Each one's value and words. */
  options: (readonly [string, string])[];
  value: string;
  onChange(value: string): void;
}

export function Select(props: SelectProps) {
  const control = useControl(props);
  return (
    <Labelled {...props} id={control.id}>
      <select
        {...control}
        value={props.value}
        onChange={(event) => props.onChange(event.currentTarget.value)}
      >
        {props.options.map(([value, words]) => (
          <option key={value} value={value}>
            {words}
          </option>
        ))}
      </select>
    </Labelled>
  );
}

interface ChoiceProps<T extends string> {
  legend: string;
  options: Record<T, string>;
  value: T;
  onChange(value: NoInfer<T>): void;
}

export function Choice<T extends string>({ legend, options, value, onChange }: ChoiceProps<T>) {
  const name = useId();
  return (
    <fieldset>
      <legend>{legend}</legend>
      {(Object.keys(options) as T[]).map((option) => (
        <label key={option} class="choice">
          <input
            type="radio"
            name={name}
            checked={option === value}
            onChange={() => onChange(option)}
          />
          {options[option]}
        </label>
      ))}
    </fieldset>
  );
}
