<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology|Fields|Forms|AttributeTable">
  <renderer-v2 type="categorizedSymbol" attr="state">
    <categories>
{% for state in colours %}
      <category symbol="{{ loop.index0 }}" value="{{ state }}" label="{{ state }}" render="true"/>
{% endfor %}
    </categories>
    <symbols>
{% for state, rgb in colours.items() %}
      <symbol type="fill" name="{{ loop.index0 }}" alpha="1">
        <layer class="SimpleFill" enabled="1">
          <Option type="Map">
            <Option type="QString" name="style" value="solid"/>
            <Option type="QString" name="color" value="{{ rgb|join(',') }},{{ opacity[state] }}"/>
            <Option type="QString" name="outline_color" value="{{ rgb|join(',') }},255"/>
            <Option type="QString" name="outline_width" value="0.4"/>
            <Option type="QString" name="outline_width_unit" value="MM"/>
          </Option>
{% if "answer" in aliases %}
          <data_defined_properties>
            <Option type="Map">
              <Option type="Map" name="properties">
                <Option type="Map" name="outlineWidth">
                  <Option type="bool" name="active" value="true"/>
                  <Option type="int" name="type" value="3"/>
                  <Option type="QString" name="expression" value="if(answer IS NULL, 0.4, 1)"/>
                </Option>
              </Option>
              <Option type="QString" name="type" value="collection"/>
            </Option>
          </data_defined_properties>
{% endif %}
        </layer>
      </symbol>
{% endfor %}
    </symbols>
  </renderer-v2>
  <fieldConfiguration>
{% if choices %}
    <field name="answer">
      <editWidget type="ValueMap">
        <config>
          <Option type="Map">
            <Option type="List" name="map">
{# QGIS's own code for NULL comes first. #}
{% for text, value in [("No label", "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}")] + choices.items()|list %}
              <Option type="Map"><Option type="QString" name="{{ text }}" value="{{ value }}"/></Option>
{% endfor %}
            </Option>
          </Option>
        </config>
      </editWidget>
    </field>
{% endif %}
{% for name in hidden %}
    <field name="{{ name }}"><editWidget type="Hidden"><config/></editWidget></field>
{% endfor %}
  </fieldConfiguration>
  <aliases>
{% for name, alias in aliases.items() %}
    <alias field="{{ name }}" name="{{ alias }}"/>
{% endfor %}
  </aliases>
  <attributetableconfig actionWidgetStyle="dropDown" sortOrder="0" sortExpression="">
    <columns>
{% for name in shown + hidden %}
      <column type="field" name="{{ name }}" width="{{ 30 + 9 * aliases[name]|length if aliases.get(name, '')|length > 10 else -1 }}" hidden="{{ (name in hidden)|int }}"/>
{% endfor %}
    </columns>
  </attributetableconfig>
  <editorlayout>tablayout</editorlayout>
  <attributeEditorForm>
{% for name in shown %}
    <attributeEditorField name="{{ name }}" showLabel="1"/>
{% endfor %}
  </attributeEditorForm>
  <editable>
{% for name in aliases %}
    <field name="{{ name }}" editable="{{ 1 if choices and name == 'answer' else 0 }}"/>
{% endfor %}
  </editable>
  <layerGeometryType>2</layerGeometryType>
</qgis>
