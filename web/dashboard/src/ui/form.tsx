// Forms and their fields.

import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";

/** Gives a field's text by its name. */
export type Values = (name: string) => string;

interface FormProps {
  /** If it resolves to `true`, the form is cleared. */
  onSubmit(values: Values, data: FormData): unknown;
  onInput?(): void;
  children: ComponentChildren;
}

export function Form({ onSubmit, onInput, children }: FormProps) {
  return (
    <form
      class="stack"
      onInput={onInput}
      onSubmit={async (event) => {
        event.preventDefault();
        const [form, data] = [event.currentTarget, new FormData(event.currentTarget)];
        if ((await onSubmit((name) => String(data.get(name) ?? ""), data)) === true) form.reset();
      }}
    >
      {children}
    </form>
  );
}

/** Filters that apply together, at the button or at any choice from a list. They show `values`. */
export function Filters<T extends Record<string, string>>(props: {
  values: T;
  onChange(values: T): void;
  button: string;
  children: ComponentChildren;
}) {
  const form = useRef<HTMLFormElement>(null);
  useLayoutEffect(() => {
    for (const [name, value] of Object.entries(props.values)) {
      const control = form.current?.elements.namedItem(name);
      if (control instanceof HTMLInputElement) control.value = value;
    }
  }, [JSON.stringify(props.values)]);
  function apply(form: HTMLFormElement) {
    const data = new FormData(form);
    const read = (name: string) => [name, String(data.get(name) ?? "").trim()];
    props.onChange(Object.fromEntries(Object.keys(props.values).map(read)));
  }
  return (
    <form
      ref={form}
      class="filters"
      onChange={({ target, currentTarget }) =>
        target instanceof HTMLSelectElement && apply(currentTarget)
      }
      onSubmit={(event) => {
        event.preventDefault();
        apply(event.currentTarget);
      }}
    >
      <div class="fields">{props.children}</div>
      <button type="submit" class="primary">
        {props.button}
      </button>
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

export function FileField(props: FieldProps & { accept: string }) {
  const control = useControl(props);
  return (
    <Labelled {...props} id={control.id}>
      <input {...control} type="file" accept={props.accept} />
    </Labelled>
  );
}

export function Tick(props: { name: string; value?: string; label: string; initial?: boolean }) {
  return (
    <label class="choice">
      <input
        type="checkbox"
        name={props.name}
        value={props.value ?? "yes"}
        defaultChecked={props.initial}
      />
      {props.label}
    </label>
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
  onChange?(value: string): void;
}

export function Select(props: SelectProps) {
  const [control, select] = [useControl(props), useRef<HTMLSelectElement>(null)];
  // Only then, or a redraw would undo a choice that its owner has yet to hear of.
  useLayoutEffect(() => {
    if (select.current) select.current.value = props.value;
  }, [props.value, props.options.length]);
  return (
    <Labelled {...props} id={control.id}>
      <select
        {...control}
        ref={select}
        onChange={(event) => props.onChange?.(event.currentTarget.value)}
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
  options: Partial<Record<T, string>>;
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
